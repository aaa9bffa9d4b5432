/* The request target: checked, and split into what goes upstream and what identifies the resource. */
#pragma once

#include "server/base/text.h"
#include "server/config/config.h"

enum { TARGET_MAX_BYTES = 8192 };

typedef struct {
    text forwarded; /* path and query, without CMCD */
    text url;       /* the same without the ignored arguments: the base of the cache key */
    text cmcd;      /* the CMCD argument, still percent-encoded */
} request_target;

/* Reuses the memory in `target`. Returns NULL, or why the target is refused. */
const char *target_parse(const char *raw, const string_list *ignored_arguments, request_target *target);
/* The same for a path as a person types it, which may hold spaces. */
const char *target_parse_typed(span typed, const string_list *ignored_arguments, request_target *target);
void target_free(request_target *target);

static inline bool target_has_ignored(const request_target *self)
{
    return self->forwarded.size != self->url.size;
}

/* For "%.*s" in a log line, which must leave out the query: it may hold a token. */
int target_path_length(const char *target);

/* Up to and with the last slash of the path. Empty if there is none. */
span url_folder(span url);

/* Finds a query argument and gives its value, still encoded. */
bool query_find(span url, const char *name, span *value);

void percent_decode(span encoded, text *decoded);

/* If the absolute URL lies under `base`, which has no trailing slash, the path below it; otherwise NULL. */
const char *url_below(const char *url, const char *base);
