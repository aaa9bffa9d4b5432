/* Fetches the segments that a viewer is about to ask for. They wait in the fill table's prefetch buffer, and
 * reach the store only when somebody does ask. */
#include "server/playback/state.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/http/cmcd.h"
#include "server/http/location.h"
#include "server/http/signature.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum {
    RECENT_MS = 60 * 1000, /* longer than any pause between the segments of steady playback */
    MAX_POSTPONED = 256,
    MAX_POSTPONED_MS = 15 * 1000, /* a live segment further off than this has a later request to prompt it */
    MAX_SLICES_AT_ONCE = 8,
    NOT_RECENT = -1,
};

#define JUST_OPENED UINT64_MAX

struct prefetch_request {
    prefetch_request *prev, *next;
    const config *settings;
    text target, key, headers;
    uint64_t slice;
    media_info media;
    prefetch_step step;
    bool is_secure;
};

static void free_prefetch_request(prefetch_request *self)
{
    text_free(&self->target);
    text_free(&self->key);
    text_free(&self->headers);
    free(self);
}

static uint64_t expected_bytes(const prefetch_request *self)
{
    if (self->slice != WHOLE_RESOURCE)
        return SLICE_SIZE;
    uint64_t declared = (uint64_t)(playback_bits_of(&self->media, 0) / 8);
    return declared < self->settings->max_object_size ? declared : self->settings->max_object_size;
}

/* A player asks for one segment in the time that it plays one. 0 for a hint, which has no distance. */
static int64_t expected_by_ms(const prefetch_request *self)
{
    uint32_t duration_ms = self->media.segment.duration_ms;
    return self->step.distance && duration_ms
               ? clock_wall_ms() + (int64_t)(self->step.distance + 1) * duration_ms
               : 0;
}

/* Real misses come first. They need the rest of --max-transit-size, and of what the store can lend. Dense
 * requests at random look like playback, but what is fetched for them lies unclaimed, so it must not keep the
 * room that is meant for viewers. */
static bool has_memory(const fetcher *home, const prefetch_request *wanted)
{
    const config *node = *home->settings;
    uint64_t ahead = fill_table_prefetch_bytes(home->fills);
    bool is_next = wanted->step.is_next && fill_table_prefetches_are_timely(home->fills);
    return ahead < prefetch_buffer_limit(node->cache_size, is_next) && ahead < node->max_transit_size / 2 &&
           store_can_lend_more(home->store);
}

static bool start(fetcher *home, const prefetch_request *wanted)
{
    if (!fetcher_may_prefetch(home, wanted->settings) || !fill_table_has_prefetch_place(home->fills)) {
        counter_add(PREFETCH_SKIPPED_BUSY, 1);
        return false;
    }
    if (!has_memory(home, wanted)) {
        counter_add(PREFETCH_SKIPPED_MEMORY, 1);
        return false;
    }
    fetch_order order = {.settings = wanted->settings,
                         .method = "GET",
                         .target = wanted->target.data,
                         .key = text_span(&wanted->key),
                         .slice = wanted->slice,
                         .media = wanted->media,
                         .mode = FORWARD_KEYED,
                         .viewer_headers = text_span(&wanted->headers),
                         .is_secure = wanted->is_secure,
                         .speculative = true,
                         .sharing = wanted->step.at_once,
                         .expected_bytes = expected_bytes(wanted),
                         .expected_by_ms = expected_by_ms(wanted)};
    return fetch_start(home, &order, NULL) != FETCH_REFUSED;
}

static bool postpone(playback_local *local, prefetch_request *wanted)
{
    for (const prefetch_request *each = local->postponed; each; each = each->next) {
        if (span_equals(text_span(&each->key), text_span(&wanted->key)))
            return false;
    }
    DL_APPEND(local->postponed, wanted);
    local->postponed_count++;
    return true;
}

static void take_postponed(playback_local *self, bool to_start)
{
    int64_t now_ms = clock_wall_ms();
    prefetch_request *each, *next;
    DL_FOREACH_SAFE (self->postponed, each, next) {
        if (to_start && lateness_due_ms(&self->shared->lateness, &each->media.segment, now_ms) > now_ms)
            continue;
        DL_DELETE(self->postponed, each);
        self->postponed_count--;
        /* A viewer may have come for it meanwhile. */
        if (to_start && presence_of_key(self->fetcher, &each->key) == SEGMENT_ABSENT)
            start(self->fetcher, each);
        free_prefetch_request(each);
    }
}

void prefetch_start_due(playback_local *self)
{
    take_postponed(self, true);
}

void prefetch_forget(playback_local *self)
{
    take_postponed(self, false);
}

/* The place's own rules count, which need not be those of the request that prompts it. */
static bool may_fetch_for_viewer(const playback_request *self, const place *there)
{
    const config *rules = there->target.settings;
    span target = text_span(&there->target.forwarded), rest = site_target_of(target).rest;
    return rules->caches && rules->prefetch && method_is_allowed(rules, "GET") &&
           site_has_path(rules->sites, rules->site, span_cut(&rest, '?')) &&
           (!rules->signing_key || !signature_check(rules->signing_key, text_span(&self->request->token),
                                                    target, self->now_ms / 1000));
}

/* True if the fetch has started, so that it makes sense to look further. */
static bool request_prefetch(playback_request *self, const place *there, span key, uint64_t slice,
                             const prefetch_step *step)
{
    playback_local *local = self->local;
    const char *target = there->target.forwarded.data;
    media_info what =
        catalog_identify_slice(self->local->shared->catalog, target_listed(&there->target), slice);
    int64_t wait_ms = lateness_due_ms(&local->shared->lateness, &what.segment, self->now_ms) - self->now_ms;
    bool postponed = what.role == ROLE_LIVE_SEGMENT && wait_ms > 0;
    if (!may_fetch_for_viewer(self, there) || role_is_manifest(what.role) || what.role == ROLE_CLOCK ||
        media_is_key(&what) || (what.role == ROLE_LIVE_SEGMENT && !what.segment.available_ms) ||
        (postponed && wait_ms > MAX_POSTPONED_MS))
        return false;
    if (postponed && local->postponed_count == MAX_POSTPONED) {
        counter_add(PREFETCH_SKIPPED_BUSY, 1);
        return false;
    }
    prefetch_request *wanted = malloc(sizeof *wanted);
    if (!wanted)
        return false;
    *wanted = (prefetch_request){.settings = there->target.settings,
                                 .slice = slice,
                                 .media = what,
                                 .step = *step,
                                 .is_secure = self->request->is_secure};
    text_add(&wanted->target, target);
    text_append(&wanted->key, key.data, key.size);
    forward_headers(text_span(&self->request->headers), FORWARD_KEYED, entry_vary(self->head),
                    wanted->settings, false, &wanted->headers);
    bool complete = !wanted->target.failed && !wanted->key.failed && !wanted->headers.failed;
    if (complete && postponed && postpone(local, wanted))
        return false;
    bool started = complete && !postponed && start(self->local->fetcher, wanted);
    free_prefetch_request(wanted);
    return started;
}

/* Returns what the place is afterwards. */
static segment_presence bring(playback_request *self, const place *there, const prefetch_step *step)
{
    text key = {0};
    uint64_t slice;
    segment_presence found = place_presence(self, there, &key, &slice);
    for (int i = 0; i < MAX_SLICES_AT_ONCE && found == SEGMENT_ABSENT && !key.failed &&
                    request_prefetch(self, there, text_span(&key), slice, step);
         i++)
        found = place_presence(self, there, &key, &slice);
    text_free(&key);
    return found;
}

typedef struct {
    playback_request *cause;
    place here;
} walk;

static segment_presence fetch_next(void *context, const prefetch_step *step)
{
    walk *self = context;
    return place_advance(self->cause, &self->here, NO_RUNG) ? bring(self->cause, &self->here, step)
                                                            : SEGMENT_ABSENT;
}

/* hls.js starts by timing one segment of the lowest rung, and then chooses another. Other players stay
 * there, so the next segment is still worth its few bytes. */
static bool may_be_bandwidth_test(const playback_request *self)
{
    return self->info.is_lowest_rung && self->interval_ms == NOT_RECENT &&
           self->info.media.segment.traits & (MPD_IN_PLAYLIST | MPD_IN_BOTH);
}

static void follow_catalog(playback_request *self)
{
    const mpd_segment *segment = &self->info.media.segment;
    const upstream_rates *rates =
        throughput_upstream(&self->local->shared->throughput, self->settings->origin_tag);
    viewer_pace pace = {.max_depth = may_be_bandwidth_test(self) ? 1 : (unsigned)self->settings->prefetch,
                        .bitrate = segment->bandwidth,
                        .duration_ms = segment->duration_ms,
                        .upstream_rate = rate_gauge_read(&rates->together, gauge_time(self->now_ms)),
                        .fetch_rate = rate_gauge_read(&rates->each, gauge_time(self->now_ms)),
                        .interval_ms = self->interval_ms,
                        .waited = self->outcome != OUTCOME_HIT};
    walk ahead = {.cause = self};
    if (place_of_request(self, &ahead.here))
        prefetch_walk(&pace, fetch_next, &ahead);
    target_free(&ahead.here.target);
}

static void follow_hint(playback_request *self)
{
    const char *target = self->request->target.forwarded.data, *query = strchr(target, '?');
    cmcd data;
    cmcd_of_request(self->request, &data);
    text path = {0};
    place there = {.ranged = data.next_ranged && !data.next_range.suffix};
    if (there.ranged)
        there.range = (mpd_range){data.next_range.first, data.next_range.last};
    if (data.next[0] &&
        location_resolve_target(data.next, origin_base_url(self->settings->origin), target, &path)) {
        /* dash.js leaves the query out of its hint. */
        text_add(&path, query && !strchr(path.data, '?') ? query : "");
    } else if (!data.next[0] && there.ranged) {
        text_add(&path, target);
    }
    /* Anybody can send a hint, so it gets none of the room that is kept for next segments. */
    if (path.size && !path.failed && !target_parse(path.data, self->settings, &there.target))
        bring(self, &there, &(prefetch_step){.at_once = 1});
    target_free(&there.target);
    text_free(&path);
}

typedef struct {
    const mpd_segment *asked;
    double upstream_rate;
} real_miss;

static bool is_in_the_way(const void *context, const fill *prefetch)
{
    const real_miss *self = context;
    return prefetch->title == self->asked->title &&
           prefetch_gives_way(prefetch->bandwidth, self->asked->bandwidth, self->upstream_rate);
}

void prefetch_give_way(playback *self, const fetch_order *order)
{
    const media_info *missed = &order->media;
    const upstream_rates *rates = throughput_upstream(&self->throughput, order->settings->origin_tag);
    real_miss context = {&missed->segment, rate_gauge_read(&rates->together, gauge_time(clock_wall_ms()))};
    if (media_is_video_segment(missed))
        fill_table_abandon(self->fills, is_in_the_way, &context);
}

void prefetch_look_ahead(playback_request *self)
{
    if (role_is_listed(self->info.media.role))
        follow_catalog(self);
    else
        follow_hint(self);
}

/* How long ago that position of the title was stamped. It may also stamp it now, or clear it. */
static int64_t visit(const playback_request *self, unsigned track, uint64_t position, bool stamp, bool clear)
{
    uint64_t hash = mix_pair(mix_pair(self->info.media.segment.title, track), position);
    _Atomic uint64_t *slot = &self->local->shared->recent[hash % RECENT_SLOTS];
    uint64_t before = atomic_load_explicit(slot, memory_order_relaxed);
    uint32_t now = (uint32_t)self->now_ms, age_ms = now - (uint32_t)before;
    bool recent = before >> 32 == hash >> 32 && age_ms < RECENT_MS;
    if (stamp || (clear && recent))
        atomic_store_explicit(slot, stamp ? hash >> 32 << 32 | now : 0, memory_order_relaxed);
    return recent ? (int64_t)age_ms : NOT_RECENT;
}

/* Requests at random are not playback, and what lies after them is not worth fetching. */
static bool is_playing(playback_request *self)
{
    const media_info *what = &self->info.media;
    const mpd_segment *segment = &what->segment;
    if (!role_is_listed(what->role) || segment->kind != MPD_MEDIA) {
        visit(self, role_is_listed(what->role) ? segment->type : MPD_VIDEO, JUST_OPENED, true, false);
        return false;
    }
    visit(self, segment->type, segment->title_position, true, false);
    bool opened = visit(self, segment->type, JUST_OPENED, false, true) != NOT_RECENT;
    self->interval_ms = segment->title_position
                            ? visit(self, segment->type, segment->title_position - 1, false, false)
                            : NOT_RECENT;
    return opened || segment->title_position == 0 || self->interval_ms != NOT_RECENT;
}

void prefetch_consider(playback_request *self, bool still_arriving)
{
    const request *asked = self->request;
    const entry *head = self->head;
    /* Only the edge prefetches; and only what, like this response, anybody may be given. */
    if (!self->settings->prefetch || !playback_is_for_viewer(self) || asked->fields.authorization ||
        head->facts.status != HTTP_OK || head->facts.freshness.lifetime_ms <= 0)
        return;
    if (self->info.media.segment.title && !is_playing(self))
        return;
    if (self->info.spares_link) {
        counter_add(PREFETCH_SKIPPED_LINK, 1);
        return;
    }
    /* While this segment is still arriving, the next would compete with it. */
    self->prefetches_at_end = still_arriving;
    if (!still_arriving)
        prefetch_look_ahead(self);
}
