/* One reading of the configuration, with the files that it names opened. A request keeps the settings that it
 * began with, so each edition lives until the process ends. */
#pragma once

#include "server/runtime/tls.h"

typedef struct edition {
    config settings; /* as loaded, but for what only a restart can change; it owns nothing */
    config *loaded;
    tls_identity *identity;
    int log_file, access_log; /* -1 when there is none, and once they have been taken over */
    struct edition *previous;
} edition;

/* Takes `loaded`. NULL on failure, with the cause in `error`, and then nothing has changed. */
edition *edition_open(config *loaded, edition *previous, char error[CONFIG_ERROR_SIZE]);

/* Puts its certificate and its log files in use. */
void edition_adopt(edition *self);

/* Opens its log files anew, and keeps the old ones if that fails. */
void edition_reopen_logs(edition *self);

/* Frees the earlier ones too. */
void edition_free(edition *self);
