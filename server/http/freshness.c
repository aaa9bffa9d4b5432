#include "server/http/freshness.h"

#include "server/http/cache_control.h"
#include "server/http/date.h"
#include "server/http/headers.h"

#include <sys/param.h>

enum {
    LIVE_MANIFEST_MS =
        1000,          /* under any usual segment's duration, so that none is announced a segment late */
    PLAYLIST_MS = 500, /* the same, where the update period is not known */
    NOT_YET_PUBLISHED_MS = 250, /* long enough to gather a crowd, and shorter than a player's wait to retry */
    LIVE_SEGMENT_MARGIN_MS = 60 * 1000, /* for viewers who lag behind the window */
    LIVE_SEGMENT_MS = 5 * 60 * 1000,
    HEURISTIC_MAX_MS = 60 * 60 * 1000,
    STALE_IF_ERROR_S = 24 * 60 * 60,
    LIVE_STALE_IF_ERROR_S = 10,
    NO_LIFETIME = -1
};

/* RFC 9110 section 15.1. */
static bool is_cacheable_by_default(unsigned status)
{
    return status == 200 || status == 203 || status == 204 || status == 206 || status == 300 ||
           status == 301 || status == 308 || status == 404 || status == 405 || status == 410 ||
           status == 414 || status == 501;
}

static int64_t date_ms(const freshness_facts *facts)
{
    int64_t seconds;
    if (http_date_parse(headers_find(facts->headers, "Date"), &seconds))
        return seconds * 1000;
    return facts->received_ms / 1000 * 1000;
}

/* Section 4.2.1. */
static int64_t explicit_lifetime_ms(const freshness_facts *facts, const cache_control *control)
{
    if (control->no_cache)
        return 0;
    if (control->s_maxage != SECONDS_ABSENT)
        return control->s_maxage * 1000;
    if (control->max_age != SECONDS_ABSENT)
        return control->max_age * 1000;
    const char *expires = control->targeted ? NULL : headers_find(facts->headers, "Expires");
    int64_t seconds;
    if (!expires)
        return NO_LIFETIME;
    return http_date_parse(expires, &seconds) ? MAX(seconds * 1000 - date_ms(facts), 0) : 0;
}

/* Section 4.2.2: a tenth of the time since it last changed. */
static int64_t heuristic_lifetime_ms(const freshness_facts *facts, const cache_control *control)
{
    int64_t modified;
    if (facts->with_cookies || !(control->is_public || is_cacheable_by_default(facts->status)) ||
        !http_date_parse(headers_find(facts->headers, "Last-Modified"), &modified))
        return NO_LIFETIME;
    return MIN(MAX(date_ms(facts) - modified * 1000, 0) / 10, HEURISTIC_MAX_MS);
}

static int64_t default_lifetime_ms(const freshness_facts *facts, const cache_control *control)
{
    if (facts->role == ROLE_CLOCK || facts->is_key)
        return NO_LIFETIME;
    if (facts->role == ROLE_OTHER || facts->role == ROLE_MEDIA)
        return heuristic_lifetime_ms(facts, control);
    if ((facts->status != 200 && facts->status != 206) || facts->with_cookies)
        return NO_LIFETIME;
    if (facts->role == ROLE_SEGMENT)
        return facts->segment_ttl_ms;
    if (facts->role == ROLE_MANIFEST)
        return facts->manifest_ttl_ms;
    if (facts->role != ROLE_LIVE_SEGMENT)
        return PLAYLIST_MS;
    int64_t in_window = MAX(facts->leaves_ms - facts->received_ms, 0) + LIVE_SEGMENT_MARGIN_MS;
    return MIN(facts->leaves_ms ? in_window : LIVE_SEGMENT_MS, facts->segment_ttl_ms);
}

/* On a live stream only whole media lasts. This is the longest that anything else may live whatever its
 * headers say, or NO_LIFETIME. Only what a static manifest lists is known not to be live. */
static int64_t lifetime_cap_ms(const freshness_facts *facts)
{
    bool is_media = (facts->status == 200 || facts->status == 206) && !facts->is_empty;
    bool is_redirect = facts->status / 100 == 3;
    if (facts->is_key && facts->status >= 400) /* it may be a live stream's next one */
        return NOT_YET_PUBLISHED_MS;
    if (facts->role == ROLE_OTHER || facts->role == ROLE_SEGMENT)
        return NO_LIFETIME;
    if (facts->role == ROLE_CLOCK || (!is_media && (!is_redirect || facts->role == ROLE_LIVE_SEGMENT)))
        return NOT_YET_PUBLISHED_MS;
    if (facts->may_grow)
        return 0;
    if (facts->role == ROLE_VOLATILE && is_media)
        return PLAYLIST_MS;
    if (facts->role != ROLE_LIVE_MANIFEST)
        return NO_LIFETIME;
    return facts->update_period_ms < 0 ? LIVE_MANIFEST_MS
                                       : MIN(LIVE_MANIFEST_MS, facts->update_period_ms / 2);
}

/* A bucket that may not be listed refuses what it does not have. */
static bool is_missing(const freshness_facts *facts)
{
    return facts->status == 404 || (facts->status == 403 && facts->is_impersonal);
}

/* Whether it gets its cap as a lifetime when it has none, so that a crowd that asks too early is one fetch.
 */
static bool is_worth_its_cap(const freshness_facts *facts)
{
    return facts->role != ROLE_CLOCK && !facts->is_key && !facts->with_cookies &&
           (facts->status == 200 || is_missing(facts) || facts->status == 425 ||
            facts->role == ROLE_LIVE_SEGMENT);
}

/* Age counts whole seconds, so for a shortened lifetime the tier above says in Cache-Status what is left. */
static int64_t upstream_fresh_ms(span headers)
{
    span nearest = {"", 0}, member;
    for (header_list list = {.fields = headers, "Cache-Status"}; header_list_next(&list, &member);)
        nearest = member;
    for (span parameter; list_next(&nearest, ';', &parameter);) {
        int64_t left;
        if (span_is(span_cut(&parameter, '='), "fresh-ms") && delta_seconds_parse(parameter, &left))
            return left;
    }
    return NO_LIFETIME;
}

/* Section 5.1: the first member counts, and an invalid value is ignored. */
static int64_t age_field_ms(span headers)
{
    span rest = span_of(headers_find(headers, "Age")), first;
    int64_t seconds;
    return list_next(&rest, ',', &first) && delta_seconds_parse(span_cut(&first, ';'), &seconds)
               ? seconds * 1000
               : 0;
}

int64_t freshness_live_age_ms(span headers)
{
    int64_t left_above = upstream_fresh_ms(headers);
    if (left_above != NO_LIFETIME)
        return MAX(LIVE_MANIFEST_MS - left_above, 0);
    return headers_find(headers, "Age") ? age_field_ms(headers) + 1000 : 0; /* it was rounded down */
}

static not_stored why_personal(const freshness_facts *facts, const cache_control *control)
{
    /* Section 5.2.2.3: must-understand lifts no-store for a status whose rules are known. */
    bool no_store = control->must_understand ? !is_cacheable_by_default(facts->status) : control->no_store;
    /* Section 3.5. */
    bool marked_shareable =
        control->is_public || control->must_revalidate || control->s_maxage != SECONDS_ABSENT;
    if (control->is_private || no_store)
        return control->is_private ? NOT_STORED_PRIVATE : NOT_STORED_NO_STORE;
    if (headers_find(facts->headers, "Set-Cookie"))
        return NOT_STORED_SET_COOKIE;
    return facts->authorized && !marked_shareable ? NOT_STORED_AUTHORIZATION : NOT_STORED_NONE;
}

/* What the operator puts in place of the origin's lifetime, or NO_LIFETIME. A tier above that has shortened
 * it knows the stream to be live. */
static int64_t forced_lifetime_ms(const freshness_facts *facts)
{
    const config *rules = facts->overrides;
    if (!rules || facts->authorized || facts->role == ROLE_CLOCK)
        return NO_LIFETIME;
    bool is_segment = facts->role == ROLE_MEDIA || role_is_listed(facts->role);
    int64_t forced = UNSET_MS;
    if (facts->status / 100 == 2)
        forced = is_segment && rules->forced_segment_ttl_ms != UNSET_MS ? rules->forced_segment_ttl_ms
                                                                        : rules->forced_ttl_ms;
    else if (facts->status == 403 || facts->status == 404 || facts->status == 410)
        forced = rules->error_ttl_ms;
    bool is_capped_here = role_is_manifest(facts->role) || facts->role == ROLE_LIVE_SEGMENT;
    return forced == UNSET_MS || (!is_capped_here && upstream_fresh_ms(facts->headers) != NO_LIFETIME)
               ? NO_LIFETIME
               : forced;
}

/* A forced lifetime replaces what the origin says of time, but not that a response is one viewer's. */
static cache_control control_of(const freshness_facts *facts, int64_t forced_ms)
{
    cache_control control = cache_control_of_response(facts->headers);
    if (forced_ms != NO_LIFETIME)
        control.no_cache = control.no_store = control.must_understand = false;
    return control;
}

not_stored freshness_why_not(const freshness_facts *facts)
{
    cache_control control = control_of(facts, forced_lifetime_ms(facts));
    not_stored personal = why_personal(facts, &control);
    return personal != NOT_STORED_NONE ? personal : NOT_STORED_NO_LIFETIME;
}

/* Section 4.2.4 and RFC 5861. */
static void allow_stale(const freshness_facts *facts, const cache_control *control, freshness *result)
{
    if (control->no_cache || control->must_revalidate || control->proxy_revalidate || facts->status >= 400)
        return;
    if (control->stale_while_revalidate > 0 && !result->shortened)
        result->stale_while_revalidate_s = (uint32_t)control->stale_while_revalidate;
    if (control->stale_if_error != SECONDS_ABSENT)
        result->stale_if_error_s = (uint32_t)control->stale_if_error;
    else if (control->s_maxage == SECONDS_ABSENT) /* s-maxage implies proxy-revalidate */
        result->stale_if_error_s =
            result->shortened || facts->role == ROLE_VOLATILE ? LIVE_STALE_IF_ERROR_S : STALE_IF_ERROR_S;
}

reuse freshness_judge(const freshness_facts *facts, freshness *result)
{
    int64_t forced = forced_lifetime_ms(facts);
    cache_control control = control_of(facts, forced);
    *result = (freshness){.born_ms = facts->requested_ms - age_field_ms(facts->headers)};
    if (why_personal(facts, &control) != NOT_STORED_NONE || facts->status == 304 || facts->status == 412 ||
        facts->status == 416)
        return REUSE_NEVER;

    int64_t lifetime = forced != NO_LIFETIME ? forced : explicit_lifetime_ms(facts, &control);
    /* Nothing says that unlisted media is live, so there the operator's word on errors stands. */
    int64_t cap = forced != NO_LIFETIME && facts->status >= 400 && facts->role == ROLE_MEDIA
                      ? NO_LIFETIME
                      : lifetime_cap_ms(facts);
    if (cap != NO_LIFETIME && (lifetime != NO_LIFETIME || is_worth_its_cap(facts))) {
        int64_t left_above = upstream_fresh_ms(facts->headers);
        if (left_above != NO_LIFETIME && cap > 0) {
            lifetime = cap;
            result->born_ms = facts->requested_ms - MAX(cap - left_above, 0);
        }
        lifetime = lifetime == NO_LIFETIME ? cap : MIN(lifetime, cap);
        result->shortened = lifetime > 0 || !control.no_cache;
    } else if (lifetime == NO_LIFETIME) {
        lifetime = default_lifetime_ms(facts, &control);
    } else if (forced == NO_LIFETIME) {
        /* Section 4.2.3's apparent age, less the second that Date may have lost to rounding. */
        result->born_ms = MIN(result->born_ms, date_ms(facts) + 1000);
    }

    bool has_validator =
        headers_find(facts->headers, "ETag") || headers_find(facts->headers, "Last-Modified");
    if (lifetime > 0 || (lifetime == 0 && has_validator && is_cacheable_by_default(facts->status))) {
        result->lifetime_ms = lifetime;
        allow_stale(facts, &control, result);
        return REUSE_STORED;
    }
    /* A refusal or a redirect may concern one viewer's token; a failure or a video body concerns them all. */
    bool same_for_all = facts->status < 300 || is_missing(facts) || facts->status >= 500;
    return role_is_video(facts->role) && same_for_all && !facts->with_cookies ? REUSE_IN_FLIGHT : REUSE_NEVER;
}
