/* The keys that sign requests to a bucket. A file's are read again when it changes. Safe from any thread. */
#pragma once

#include "server/config/config.h"

typedef struct s3_credentials s3_credentials;

/* Start from {0}. `token` is empty without a session. */
typedef struct {
    text id, secret, token;
} s3_keys;

/* From AWS's variables, or else from the file that its tools would read. NULL if neither has any. */
s3_credentials *s3_credentials_from_environment(void);
void s3_credentials_free(s3_credentials *self); /* accepts NULL */

/* False without memory. The copy is to be freed either way. */
bool s3_credentials_copy(s3_credentials *self, s3_keys *copy);
void s3_keys_free(s3_keys *self);

/* Reads the files of these settings that have changed. It may block, and is for one thread alone. */
void s3_credentials_refresh_all(const config *top);

/* Reads one profile of a credentials file. Returns NULL, or what is wrong, which never quotes the file. */
const char *s3_keys_parse(span contents, const char *profile, s3_keys *keys);
