/* The request target: checked, and split into what goes upstream and what identifies the resource. */
#pragma once

#include "server/base/url.h"
#include "server/http/site_route.h"

enum { TARGET_MAX_BYTES = 8192 };

/* Once it is located, the first three start with their site's route. */
typedef struct {
    text forwarded;         /* path and query, without CMCD */
    text url;               /* the same without what is ignored: the base of the cache key */
    text listed;            /* the path of `url` and the query of `forwarded`; empty if that is `forwarded` */
    text cmcd;              /* the CMCD argument, still percent-encoded */
    text host;              /* of an absolute target */
    uint64_t rules;         /* a bit for each of its site's that matches */
    const config *settings; /* NULL until it is located */
} request_target;

/* Each of these returns NULL, or why the target is refused. */

/* Checks it, and leaves `url` as `forwarded`. Reuses the memory in `target`. */
const char *target_read(const char *raw, request_target *target);
/* The same for a path as a person types it, which may hold spaces. */
const char *target_read_typed(span typed, request_target *target);

/* Finds the site and the settings of one that was read, and makes its key. The site is the one in its route,
 * or else `chosen`, or if that is NULL the one that a viewer's request with this Host would go to. */
const char *target_locate(request_target *target, const site_table *sites, const site *chosen, span host);
extern const char TARGET_HAS_NO_SITE[], TARGET_NEEDS_ROOM[];

/* Reads and locates a target that has its route, such as a key. */
const char *target_parse(const char *raw, const config *current, request_target *target);
void target_free(request_target *target);

/* What the catalog knows it as. */
static inline const char *target_listed(const request_target *self)
{
    return self->listed.size ? self->listed.data : self->forwarded.data;
}

/* Appends the same, given `forwarded` and `url`. */
void target_append_listed(span forwarded, span url, text *listed);

static inline bool target_has_ignored(const request_target *self)
{
    return self->forwarded.size != self->url.size;
}

/* For "%.*s" in a log line, which must leave out the query: it may hold a token. */
int target_path_length(const char *target);

/* Finds a query argument and gives its value, still encoded. */
bool query_find(span url, const char *name, span *value);

/* If the absolute URL lies under `base`, which has no trailing slash, the path below it; otherwise NULL. */
const char *url_below(const char *url, const char *base);
