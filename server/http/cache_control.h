/* Cache-Control (RFC 9111 section 5.2, RFC 5861), CDN-Cache-Control (RFC 9213) and Surrogate-Control. */
#pragma once

#include "server/base/text.h"

enum { SECONDS_ABSENT = -1 };

typedef struct {
    int64_t max_age, s_maxage, stale_while_revalidate, stale_if_error; /* seconds, or SECONDS_ABSENT */
    bool no_store, no_cache, is_private, is_public;
    bool must_revalidate, proxy_revalidate, must_understand, only_if_cached;
    bool targeted; /* read from a field meant for CDNs, which also overrides Expires */
} cache_control;

cache_control cache_control_of_request(span headers);
cache_control cache_control_of_response(span headers);

/* Whether no-cache or private names this field, which then goes only to the viewer who asked. */
bool cache_control_withholds(span response_headers, const char *name);

/* Reads delta-seconds, capped at 2^31 as section 1.2.2 asks. */
bool delta_seconds_parse(span digits, int64_t *seconds);
