/* Whether a response may be shared and stored, and for how long: RFC 9111 for a shared cache, with defaults
 * and caps for video. */
#pragma once

#include "server/base/not_stored.h"
#include "server/config/config.h"
#include "server/http/role.h"

typedef struct {
    int64_t born_ms; /* when its age was zero */
    int64_t lifetime_ms;
    uint32_t stale_while_revalidate_s, stale_if_error_s; /* how long past its lifetime it may be served */
    bool shortened; /* the lifetime is ours, and players must be told so in place of the origin's */
} freshness;

typedef struct {
    unsigned status;
    span headers;
    role role;
    bool authorized;   /* the request carried Authorization */
    bool with_cookies; /* the request carried Cookie */
    bool is_key;
    bool is_empty;
    bool is_impersonal; /* nothing of a viewer can have reached the origin, so a refusal is for them all */
    bool may_grow;      /* live, and fetched ahead while its file may still have been written to */
    int64_t requested_ms, received_ms;
    int64_t segment_ttl_ms, manifest_ttl_ms;
    const config *overrides;  /* whose forced lifetimes count; may be NULL */
    int64_t update_period_ms; /* of a live manifest; negative when it has none */
    int64_t leaves_ms;        /* of a live segment; 0 when unknown */
} freshness_facts;

typedef enum {
    REUSE_NEVER,     /* for the viewer who asked alone */
    REUSE_IN_FLIGHT, /* also for those who asked while it was being fetched */
    REUSE_STORED
} reuse;

reuse freshness_judge(const freshness_facts *facts, freshness *result);

/* For a response that is not REUSE_STORED. */
not_stored freshness_why_not(const freshness_facts *facts);

/* The longest that the caches above may have held a live manifest that came with these headers. */
int64_t freshness_live_age_ms(span headers);

/* Negative once stale. */
static inline int64_t freshness_left_ms(const freshness *self, int64_t now_ms)
{
    return self->born_ms + self->lifetime_ms - now_ms;
}

/* Whether it is fresh, or stale by less than `grace_s`. A clock set back does not prolong it for ever. */
static inline bool freshness_holds(const freshness *self, uint32_t grace_s, int64_t now_ms)
{
    return now_ms + 1000 >= self->born_ms && freshness_left_ms(self, now_ms) + (int64_t)grace_s * 1000 > 0;
}
