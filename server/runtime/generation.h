/* One reading of the configuration, with the files that it names opened. A request keeps the settings that it
 * began with, so each generation lives until the process ends. */
#pragma once

#include "server/frontend/tls.h"
#include "server/upstream/folder.h"

typedef struct generation {
    config settings; /* as loaded, but for what only a restart can change; it owns nothing */
    config *loaded;
    tls_certificates *certificates; /* NULL without TLS */
    folder_server *folders;         /* if it was the first to need one */
    int log_file, access_log;       /* -1 when there is none, and once they have been taken over */
    struct generation *previous;
} generation;

/* Takes `loaded`. NULL on failure, with the cause in `error`, and then nothing has changed. */
generation *generation_open(config *loaded, generation *previous, char error[CONFIG_ERROR_SIZE]);

/* Puts its certificates and its log files in use. */
void generation_adopt(generation *self);

/* Opens its log files anew, and keeps the old ones if that fails. */
void generation_reopen_logs(generation *self);

/* Frees the earlier ones too. */
void generation_free(generation *self);
