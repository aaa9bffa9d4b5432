#include "server/config/s3_credentials.h"

#include "server/base/log.h"
#include "server/base/text_file.h"
#include "server/config/options.h"
#include "server/config/sites.h"

#include <ctype.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

struct s3_credentials {
    char *path; /* as given, since a mounted secret changes by its link; NULL for the variables */
    struct stat seen;
    pthread_mutex_t lock;
    s3_keys keys;
};

void s3_keys_free(s3_keys *self)
{
    text_free(&self->id);
    text_free(&self->secret);
    text_free(&self->token);
}

static bool is_one_word(const text *value)
{
    for (size_t i = 0; i < value->size; i++) {
        if (!isgraph((unsigned char)value->data[i]))
            return false;
    }
    return !value->failed;
}

static const char *check_keys(const s3_keys *keys)
{
    if (!keys->id.size || !keys->secret.size)
        return "the profile needs aws_access_key_id and aws_secret_access_key";
    return is_one_word(&keys->id) && is_one_word(&keys->secret) && is_one_word(&keys->token)
               ? NULL
               : "a key holds a space, or a character that is not printable ASCII";
}

/* Without quotes, or a comment after it. */
static span plain_value(span value)
{
    for (size_t i = 1; i < value.size; i++) {
        if ((value.data[i] == '#' || value.data[i] == ';') && isblank((unsigned char)value.data[i - 1]))
            value.size = i;
    }
    value = span_trim(value);
    bool is_quoted = value.size >= 2 && (value.data[0] == '"' || value.data[0] == '\'') &&
                     value.data[value.size - 1] == value.data[0];
    return is_quoted ? (span){value.data + 1, value.size - 2} : value;
}

/* Not by inih, whose lines are too short for a session token. */
const char *s3_keys_parse(span contents, const char *profile, s3_keys *keys)
{
    bool is_wanted = true, was_found = false;
    while (contents.size) {
        span value = span_trim(span_cut(&contents, '\n'));
        if (value.size && value.data[0] == '[') {
            span_cut(&value, '[');
            is_wanted = span_is(span_trim(span_cut(&value, ']')), profile);
            was_found |= is_wanted;
            continue;
        }
        span name = span_trim(span_cut(&value, '='));
        text *field = span_is(name, "aws_access_key_id")       ? &keys->id
                      : span_is(name, "aws_secret_access_key") ? &keys->secret
                      : span_is(name, "aws_session_token")     ? &keys->token
                                                               : NULL;
        if (field && is_wanted)
            text_set(field, plain_value(value));
    }
    return was_found || keys->id.size ? check_keys(keys)
                                      : "it has no [default] profile, or none that AWS_PROFILE names";
}

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

/* On failure the keys stay as they were. */
static const char *read_file(s3_credentials *self)
{
    const char *cause = NULL, *profile = variable("AWS_PROFILE");
    char *contents = text_file_read(self->path, &cause);
    s3_keys read = {0};
    if (contents && !(cause = s3_keys_parse(span_of(contents), profile ? profile : "default", &read))) {
        pthread_mutex_lock(&self->lock);
        s3_keys old = self->keys;
        self->keys = read;
        pthread_mutex_unlock(&self->lock);
        read = old;
    }
    s3_keys_free(&read);
    free(contents);
    return cause;
}

static s3_credentials *create(void)
{
    s3_credentials *self = calloc(1, sizeof *self);
    if (self)
        pthread_mutex_init(&self->lock, NULL);
    return self;
}

static s3_credentials *open_file(const char *path, const char **cause)
{
    s3_credentials *self = create();
    *cause = "out of memory";
    if (self && (self->path = strdup(path))) {
        stat(path, &self->seen);
        if (!(*cause = read_file(self)))
            return self;
    }
    s3_credentials_free(self);
    return NULL;
}

s3_credentials *s3_credentials_from_environment(void)
{
    const char *named = variable("AWS_SHARED_CREDENTIALS_FILE"), *home = variable("HOME"), *cause;
    if (!variable("AWS_ACCESS_KEY_ID")) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/.aws/credentials", home ? home : "");
        return open_file(named ? named : path, &cause);
    }
    s3_credentials *self = create();
    if (!self)
        return NULL;
    text_set(&self->keys.id, span_trim(span_of(variable("AWS_ACCESS_KEY_ID"))));
    text_set(&self->keys.secret, span_trim(span_of(variable("AWS_SECRET_ACCESS_KEY"))));
    text_set(&self->keys.token, span_trim(span_of(variable("AWS_SESSION_TOKEN"))));
    if (!check_keys(&self->keys))
        return self;
    s3_credentials_free(self);
    return NULL;
}

void s3_credentials_free(s3_credentials *self)
{
    if (!self)
        return;
    s3_keys_free(&self->keys);
    free(self->path);
    free(self);
}

bool s3_credentials_copy(s3_credentials *self, s3_keys *copy)
{
    pthread_mutex_lock(&self->lock);
    text_set(&copy->id, text_span(&self->keys.id));
    text_set(&copy->secret, text_span(&self->keys.secret));
    text_set(&copy->token, text_span(&self->keys.token));
    pthread_mutex_unlock(&self->lock);
    return !copy->id.failed && !copy->secret.failed && !copy->token.failed;
}

static bool is_same_version(const struct stat *one, const struct stat *other)
{
    return one->st_ino == other->st_ino && one->st_size == other->st_size &&
           one->st_ctim.tv_sec == other->st_ctim.tv_sec && one->st_ctim.tv_nsec == other->st_ctim.tv_nsec;
}

static void refresh(s3_credentials *self)
{
    struct stat now = {0};
    if (!self || !self->path)
        return;
    stat(self->path, &now);
    if (is_same_version(&now, &self->seen))
        return;
    self->seen = now;
    const char *cause = read_file(self);
    if (cause)
        log_warn("cannot use %s, so the earlier S3 credentials stay: %s", self->path, cause);
    else
        log_info("read new S3 credentials from %s", self->path);
}

static void refresh_values(const config *values, void *context)
{
    (void)context;
    refresh(values->s3_credentials);
}

void s3_credentials_refresh_all(const config *top)
{
    sites_visit_values(top, refresh_values, NULL);
    refresh(top->sites->shared_credentials);
}

static bool parse_credentials(const option_input *input)
{
    char path[PATH_MAX];
    const char *cause;
    return option_path(input, path) && ((*(s3_credentials **)input->field = open_file(path, &cause)) ||
                                        option_refuse(input, "cannot use %s: %s", path, cause));
}

static void release_credentials(void *field)
{
    s3_credentials_free(*(s3_credentials **)field);
}

const option_type s3_credentials_type = {"FILE", .parse = parse_credentials, .release = release_credentials};
