/* Shared by the files that make up a fetch. It lives on its fill's owner, except while its manifest is read.
 */
#pragma once

#include "server/fetch/echo.h"
#include "server/fetch/fetch.h"
#include "server/http/range.h"
#include "server/http/target.h"

#include <string.h>

typedef enum {
    FETCH_AWAITING_HEAD,
    FETCH_STREAMING,
    FETCH_GATHERING, /* a manifest, which readers get only once the catalog knows it */
    FETCH_SETTLED    /* readers have their answer; whatever else arrives is dropped */
} fetch_phase;

typedef struct {
    fetcher *home;
    const config *settings;
    fill *fill;
    fetch_phase phase;

    text method, target, url, listed /* as in request_target */, viewer_headers, common_headers, request_body;
    uint64_t url_hash;
    forward_mode mode;
    entry_facts ordered;
    cached stale;
    int64_t requested_ms, began_us;
    bool speculative;
    bool without_demand; /* a prefetch, this node's or a child's */
    unsigned sharing;
    bool gated, is_secure;
    unsigned followers; /* slices of the run that are still to come, after the fill's own */
    bool joinable, is_run;

    /* The search for a source. */
    route_search search;
    int64_t deadline_us; /* for a response's head */
    int64_t hold_ms;     /* how long an origin may rightly hold the request back, on top of any timeout */
    bool for_peer, timed_out, had_effect;
    struct {
        unsigned count;
        bool pending;     /* asked for, and not yet answered */
        uint64_t to_skip; /* bytes on their way that readers already have */
    } resume;

    /* The present source. */
    hop hop;
    hop_result result;
    const char *origin,
        *spare_origin; /* the one that is asked, or would be; and one that is yet to be, or NULL */
    bool has_head, drops_body;
    transfer *transfer;
    int64_t hop_started_us;
    text mac;
    ev_timer watchdog;
    bool progressed, turned_down, climbing;

    /* The response, as it will be stored. */
    entry_facts facts;
    text headers;
    uint64_t length;
    unsigned upstream_status;
    bool framed;
    bool personal; /* its body repeats something of the viewer who asked, so it is for that viewer alone */
    bool unkeyed;  /* fields that its Vary does not name were sent for it */
    reuse reuse;
    not_stored why_not;
    bool may_grow, lacked_room;
    entry *entry; /* once published; the fill holds the reference */

    text manifest;
    backlog_job manifest_job;
} fetch;

static inline bool fetch_is_at_origin(const fetch *self)
{
    return self->hop.peer == ROUTE_ORIGIN;
}

/* Whether its target has something that the key leaves out. */
static inline bool fetch_has_ignored(const fetch *self)
{
    return self->target.size != self->url.size;
}

static inline echo_source fetch_echo_source(const fetch *self)
{
    return (echo_source){text_span(&self->target), text_span(&self->url), self->settings->ignored_in_path};
}

static inline hints *fetch_hints(const fetch *self)
{
    return fill_table_hints(self->home->fills);
}

/* RFC 9110 section 9.2.2 would allow more, but only reads are worth a second try. */
static inline bool fetch_may_repeat(const fetch *self)
{
    return strcmp(self->method.data, "GET") == 0 || strcmp(self->method.data, "HEAD") == 0;
}

/* fetch.c */
bool fetch_is_bodiless(const fetch *self);
void fetch_fail(fetch *self, unsigned status);
flow fetch_take_data(fetch *self, span bytes);
/* Stores the body if it may be, and releases the readers. */
void fetch_finish_fill(fetch *self);
/* The same, and frees the fetch. */
void fetch_conclude(fetch *self);

/* search.c. Beginning may conclude the fetch. */
void search_plan(fetch *self, const fetch_order *order);
void search_begin(fetch *self);
void search_renew_deadline(fetch *self);

/* request.c */
void fetch_build_common_headers(fetch *self, const fetch_order *order);
/* Sends the request to the present hop. NULL if it could not be started. */
transfer *fetch_start_transfer(fetch *self, int64_t budget_ms, const transfer_handlers *handlers);

/* origins.c. Chooses the next source, if there is one. */
bool origins_choose_hop(fetch *self);
void origins_note_end(fetch *self, const transfer_failure *failure);
/* What the settings let through of a head. It borrows `room`. */
transfer_head origins_filter_head(fetch *self, const transfer_head *head, text *room);
void origins_note_dropped(const fetch *self, span bytes);

/* The base URLs by which a response may name its origin. */
typedef struct {
    size_t count;
    text urls[3];
} origin_names;

origin_names origins_list_names(const fetch *self);
void origin_names_free(origin_names *self);

/* resume.c. Preparing returns whether the body can be carried on at all. */
bool resume_prepare(fetch *self, bool origin_failed);
bool resume_add_range(const fetch *self, text *headers);
bool resume_accepts(fetch *self, const transfer_head *head);
flow resume_take_data(fetch *self, span bytes);

/* run.c */
void run_claim(fetch *self, unsigned followers);
/* Sends the readers of all but the next `kept` slices elsewhere. */
void run_shorten(fetch *self, unsigned kept);
flow run_take_data(fetch *self, span bytes);

/* judge.c. Each sets `reuse` and `why_not`. */
void judge_response(fetch *self);     /* without regard to the fields that were sent for it */
entry *judge_into_entry(fetch *self); /* NULL when memory ran out */
void judge_limit(fetch *self, reuse limit, not_stored why); /* the first reason is the one that is given */

/* response.c */
bool fetch_take_head(fetch *self, const transfer_head *head);
void fetch_publish(fetch *self);
/* Where a playlist states no bitrate, takes it from the size of this segment and those before. */
void fetch_weigh(fetch *self, uint64_t size);
/* Answers with the expired copy, if there is one that may stand in for a failing upstream. */
bool fetch_fall_back(fetch *self);

/* manifest.c. Whether a 200 to a GET is one to gather. */
bool fetch_needs_gathering(const fetch *self);
flow fetch_gather_manifest(fetch *self, span bytes);
void fetch_read_manifest(fetch *self);
