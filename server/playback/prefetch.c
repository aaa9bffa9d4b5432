/* Fetches the segments that a viewer is about to ask for. They wait on the fill table's shelf, and reach the
 * store only when somebody does ask. */
#include "server/playback/state.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/http/cmcd.h"
#include "server/http/location.h"
#include "server/http/signature.h"
#include "server/proxy/fetch.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum {
    RECENT_MS = 60 * 1000,
    MAX_POSTPONED = 256,
    MAX_POSTPONED_MS = 15 * 1000,
    MAX_SLICES_AT_ONCE = 8,
    NOT_RECENT = -1,
};

#define JUST_OPENED UINT64_MAX

struct wish {
    wish *prev, *next;
    text target, key, headers;
    uint64_t slice;
    subject subject;
    unsigned sharing;
};

static void free_wish(wish *self)
{
    text_free(&self->target);
    text_free(&self->key);
    text_free(&self->headers);
    free(self);
}

/* Real requests come first: a prefetch takes at most half of the fetches that the node allows. */
static bool start(worker *home, const wish *wanted)
{
    const config *settings = home->node->settings;
    fill_table *fills = home->node->fills;
    if (home->draining || 2 * (fill_table_count(fills) + 1) > settings->max_fills ||
        !fill_table_has_shelf_room(fills, settings->cache_size))
        return false;
    fetch_order order = {.method = "GET",
                         .target = wanted->target.data,
                         .key = text_span(&wanted->key),
                         .slice = wanted->slice,
                         .subject = wanted->subject,
                         .mode = FORWARD_KEYED,
                         .viewer_headers = text_span(&wanted->headers),
                         .speculative = true,
                         .sharing = wanted->sharing};
    return fetch_start(home, &order, NULL) != FETCH_REFUSED;
}

static bool postpone(playback_lane *lane, wish *wanted)
{
    for (const wish *each = lane->postponed; each; each = each->next) {
        if (span_equals(text_span(&each->key), text_span(&wanted->key)))
            return false;
    }
    DL_APPEND(lane->postponed, wanted);
    lane->postponed_count++;
    return true;
}

static void take_postponed(playback_lane *self, bool to_start)
{
    int64_t now_ms = clock_wall_ms();
    wish *each, *next;
    DL_FOREACH_SAFE (self->postponed, each, next) {
        if (to_start && each->subject.segment.available_ms > now_ms)
            continue;
        DL_DELETE(self->postponed, each);
        self->postponed_count--;
        if (to_start)
            start(self->home, each);
        free_wish(each);
    }
}

void prefetch_start_due(playback_lane *self)
{
    take_postponed(self, true);
}

void prefetch_forget(playback_lane *self)
{
    take_postponed(self, false);
}

/* True if the fetch has started, so that it makes sense to look further. */
static bool wish_for(exchange *answering, const place *there, span key, uint64_t slice, unsigned sharing)
{
    playback_lane *lane = answering->worker->playback;
    const char *target = there->target.forwarded.data;
    subject what = titles_identify_slice(answering->worker->node->titles, target, slice);
    int64_t wait_ms = what.segment.available_ms - answering->now_ms;
    bool postponed = what.role == ROLE_LIVE_SEGMENT && wait_ms > 0;
    if (role_is_index(what.role) || what.role == ROLE_CLOCK ||
        (what.role == ROLE_LIVE_SEGMENT && !what.segment.available_ms) ||
        (postponed && (wait_ms > MAX_POSTPONED_MS || lane->postponed_count == MAX_POSTPONED)))
        return false;
    wish *wanted = malloc(sizeof *wanted);
    if (!wanted)
        return false;
    *wanted = (wish){.slice = slice, .subject = what, .sharing = sharing};
    text_add(&wanted->target, target);
    text_append(&wanted->key, key.data, key.size);
    forward_headers(text_span(&answering->request.headers), FORWARD_KEYED,
                    entry_vary(answering->source.held.entry), answering->settings, false, &wanted->headers);
    bool complete = !wanted->target.failed && !wanted->key.failed && !wanted->headers.failed;
    if (complete && postponed && postpone(lane, wanted))
        return false;
    bool started = complete && !postponed && start(answering->worker, wanted);
    free_wish(wanted);
    return started;
}

/* Returns what the place is afterwards. */
static presence bring(exchange *answering, const place *there, unsigned sharing)
{
    text key = {0};
    uint64_t slice;
    presence found = place_presence(answering, there, &key, &slice);
    for (int i = 0; i < MAX_SLICES_AT_ONCE && found == PLACE_ABSENT && !key.failed &&
                    wish_for(answering, there, text_span(&key), slice, sharing);
         i++)
        found = place_presence(answering, there, &key, &slice);
    text_free(&key);
    return found;
}

static void follow_catalog(exchange *answering)
{
    const mpd_segment *segment = &answering->showing.subject.segment;
    const source_gauges *sources = &answering->worker->node->playback->sources;
    viewer_pace pace = {.max_depth = (unsigned)answering->settings->prefetch,
                        .bitrate = segment->bandwidth,
                        .duration_ms = segment->duration_ms,
                        .upstream_rate = sources_fetch_rate(sources, SOURCE_ANY_UPSTREAM, answering->now_ms),
                        .fetch_rate = sources_fetch_rate(sources, SOURCE_ONE_FETCH, answering->now_ms),
                        .interval_ms = answering->look_ahead.interval_ms,
                        .waited = answering->sent.outcome != OUTCOME_HIT};
    prefetch_plan plan = prefetch_plan_for(&pace);
    place here = {0};
    bool going = place_of_request(answering, &here);
    for (unsigned step = 0, in_flight = 0;
         going && step < plan.depth && in_flight < plan.at_once && place_advance(answering, &here, NO_RUNG);
         step++) {
        presence found = bring(answering, &here, plan.at_once);
        in_flight += found == PLACE_ON_ITS_WAY;
        going = found != PLACE_ABSENT;
    }
    target_free(&here.target);
}

static bool may_viewer_have(const exchange *answering, const place *there)
{
    const char *key = answering->settings->signing_key;
    return !key || !signature_check(key, text_span(&answering->token), text_span(&there->target.url),
                                    answering->now_ms / 1000);
}

static void follow_hint(exchange *answering)
{
    const char *target = answering->request.target.forwarded.data, *query = strchr(target, '?');
    cmcd data;
    cmcd_of_request(&answering->request, &data);
    text path = {0};
    place there = {.ranged = data.next_ranged && !data.next_range.suffix};
    if (there.ranged)
        there.range = (mpd_range){data.next_range.first, data.next_range.last};
    if (data.next[0] && location_resolve(data.next, answering->worker->node->origin_url, target, &path)) {
        /* dash.js leaves the query out of its hint. */
        text_add(&path, query && !strchr(path.data, '?') ? query : "");
    } else if (!data.next[0] && there.ranged) {
        text_add(&path, target);
    }
    if (path.size && !path.failed &&
        !target_parse(path.data, &answering->settings->ignored_arguments, &there.target) &&
        may_viewer_have(answering, &there))
        bring(answering, &there, 1);
    target_free(&there.target);
    text_free(&path);
}

typedef struct {
    const mpd_segment *asked;
    double upstream_rate;
} rivalry;

static bool is_in_the_way(const void *context, const fill *prefetch)
{
    const rivalry *self = context;
    return prefetch->title == self->asked->title && prefetch->bandwidth &&
           prefetch->bandwidth != self->asked->bandwidth &&
           rate_is_tight(self->upstream_rate, prefetch->bandwidth);
}

void prefetch_give_way(node *owner, const subject *asked)
{
    rivalry context = {&asked->segment,
                       sources_fetch_rate(&owner->playback->sources, SOURCE_ANY_UPSTREAM, clock_wall_ms())};
    if (subject_is_video_segment(asked))
        fill_table_abandon(owner->fills, is_in_the_way, &context);
}

void prefetch_look_ahead(exchange *answering)
{
    if (role_is_listed(answering->showing.subject.role))
        follow_catalog(answering);
    else
        follow_hint(answering);
}

/* How long ago that position of the title was stamped. It may also stamp it now, or clear it. */
static int64_t visit(const exchange *answering, unsigned track, uint64_t position, bool stamp, bool clear)
{
    uint64_t hash = mix_pair(mix_pair(answering->showing.subject.segment.title, track), position);
    _Atomic uint64_t *slot = &answering->worker->node->playback->recent[hash % RECENT_SLOTS];
    uint64_t before = atomic_load_explicit(slot, memory_order_relaxed);
    uint32_t now = (uint32_t)answering->now_ms, age_ms = now - (uint32_t)before;
    bool recent = before >> 32 == hash >> 32 && age_ms < RECENT_MS;
    if (stamp || (clear && recent))
        atomic_store_explicit(slot, stamp ? hash >> 32 << 32 | now : 0, memory_order_relaxed);
    return recent ? (int64_t)age_ms : NOT_RECENT;
}

/* Requests at random are not playback, and what lies after them is not worth fetching. */
static bool is_playing(exchange *answering)
{
    const subject *what = &answering->showing.subject;
    const mpd_segment *segment = &what->segment;
    if (!role_is_listed(what->role) || segment->kind != MPD_MEDIA) {
        visit(answering, role_is_listed(what->role) ? segment->type : MPD_VIDEO, JUST_OPENED, true, false);
        return false;
    }
    visit(answering, segment->type, segment->title_position, true, false);
    bool opened = visit(answering, segment->type, JUST_OPENED, false, true) != NOT_RECENT;
    answering->look_ahead.interval_ms =
        segment->title_position ? visit(answering, segment->type, segment->title_position - 1, false, false)
                                : NOT_RECENT;
    return opened || segment->title_position == 0 || answering->look_ahead.interval_ms != NOT_RECENT;
}

void prefetch_consider(exchange *answering)
{
    const request *asked = &answering->request;
    const entry *head = answering->source.held.entry;
    /* Only the edge prefetches; and only what, like this response, anybody may be given. */
    if (!answering->settings->prefetch || !playback_is_for_viewer(answering) || asked->fields.authorization ||
        answering->lookup.verbatim || answering->source.windowed || head->facts.status != MHD_HTTP_OK ||
        head->facts.freshness.lifetime_ms <= 0)
        return;
    if (answering->showing.subject.segment.title && (!is_playing(answering) || answering->showing.unsettled))
        return;
    /* While this segment is still arriving, the next would compete with it. A live one arrives at its own
     * pace. */
    if (answering->source.held.body || answering->source.length == LENGTH_UNKNOWN)
        prefetch_look_ahead(answering);
    else
        answering->look_ahead.at_end = true;
}
