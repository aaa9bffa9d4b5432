/* Works out a response's reward, and what CMSD (CTA-5006) tells the player with it. */
#include "server/playback/state.h"

#include "server/http/headers.h"

#include <math.h>
#include <stdio.h>

enum {
    LADDER_KEPT_MS = 10 * 1000, /* spares most hits the catalog's lock; a ladder seldom changes */
    /* A player keeps a cap until it is sent a higher one, so that goes out for this long after the title's
     * last cap. */
    LIFTING_MS = 60 * 60 * 1000,
};

/* The thesis's own trade of bitrate against switching: see reward_of_hit. */
static const double ETA = 1;

static ladder_slot *ladder_of(playback_request *self)
{
    const request *asked = self->request;
    const mpd_segment *segment = &self->info.media.segment;
    playback *shared = self->local->shared;
    ladder_slot *slot = &self->local->ladders[segment->representation % LADDER_SLOTS];
    if (slot->representation == segment->representation && self->now_ms - slot->read_ms < LADDER_KEPT_MS)
        return slot;
    mpd_range range = {asked->range.first, asked->range.last};
    mpd_ladder found;
    if (!catalog_ladder(self->local->shared->catalog, target_listed(&asked->target),
                        asked->ranged && segment->single_file ? &range : NULL, &found) ||
        !found.count)
        return NULL;
    *slot =
        (ladder_slot){.representation = segment->representation, .read_ms = self->now_ms, .ladder = found};
    if (pthread_mutex_trylock(&shared->throughput.lock) == 0) {
        shared->latest_ladder = found;
        pthread_mutex_unlock(&shared->throughput.lock);
    }
    return slot;
}

static unsigned scan_ahead(void *context, int rung, unsigned count, uint32_t *present)
{
    const playback_request *self = context;
    place here = {0};
    text key = {0};
    uint64_t slice;
    bool known = place_of_request(self, &here);
    unsigned seen = 0;
    for (; known && seen < count && place_advance(self, &here, seen ? NO_RUNG : rung); seen++)
        *present |= (uint32_t)(place_presence(self, &here, &key, &slice) >= SEGMENT_BUFFERED) << seen;
    target_free(&here.target);
    text_free(&key);
    /* A rung whose playlist or index has not been read is as long as this one, and none of it is known to be
     * here. */
    if (seen == 0 && rung != NO_RUNG)
        seen = scan_ahead(context, NO_RUNG, count, &(uint32_t){0});
    /* A live title goes on past what its manifest lists. */
    return self->info.media.segment.live ? count : seen;
}

/* Advice holds for seconds, and a cache would keep it for as long as the segment. */
static bool is_for_cache(const playback_request *self)
{
    return self->from_peer || self->request->fields.cdn_loop ||
           headers_find(text_span(&self->request->headers), "Via");
}

/* Players compare mb with video and audio together. */
static uint32_t kbps_allowing(uint32_t video, uint32_t audio)
{
    return (uint32_t)(((uint64_t)video + audio) / 1000 + 1);
}

/* Until the viewer's audio is known, the cap allows as much audio as it can without letting the next rung
 * through with the lowest. */
static uint32_t cap_kbps(const mpd_ladder *rungs, int highest, uint32_t own_audio)
{
    uint32_t video = rungs->bandwidths[highest];
    if (own_audio)
        return kbps_allowing(video, own_audio);
    uint64_t next_kbps = ((uint64_t)rungs->bandwidths[highest + 1] + rungs->lowest_audio_bandwidth) / 1000;
    uint32_t most = kbps_allowing(video, rungs->audio_bandwidth);
    uint32_t least = kbps_allowing(video, rungs->lowest_audio_bandwidth);
    return most < next_kbps ? most : least < next_kbps ? (uint32_t)next_kbps - 1 : least;
}

/* Playlists state other bitrates than the MPD for the same rungs, so the cap goes halfway to the next. */
static uint32_t widen_for_playlists(uint32_t kbps, const mpd_ladder *rungs, int highest)
{
    uint64_t next_kbps = ((uint64_t)rungs->bandwidths[highest + 1] + rungs->lowest_audio_bandwidth) / 1000;
    return next_kbps > kbps ? (uint32_t)((kbps + next_kbps) / 2) : kbps;
}

typedef struct {
    uint32_t video, audio;
} top_bandwidths;

static void raise_to_track(void *context, const mpd_title_track *track)
{
    top_bandwidths *top = context;
    const mpd_representation *about = &track->about;
    if (about->type == MPD_VIDEO && about->bandwidth > top->video)
        top->video = about->bandwidth;
    if (about->type == MPD_AUDIO && about->bandwidth > top->audio)
        top->audio = about->bandwidth;
}

/* A player applies mb to all its variants, on this ladder or not, and keeps it into later periods. */
static uint32_t lifting_kbps(const playback_request *self, ladder_slot *slot)
{
    if (!slot->lifting_kbps) {
        top_bandwidths top = {slot->ladder.top_bandwidth, slot->ladder.audio_bandwidth};
        catalog_visit_tracks(self->local->shared->catalog, self->info.media.segment.title, raise_to_track,
                             &top);
        slot->lifting_kbps = kbps_allowing(top.video, top.audio);
    }
    return slot->lifting_kbps;
}

/* What the dearest audio allows, any does, so the viewer's own is looked up only under a cap. */
static int highest_for_viewer(playback_request *self, const mpd_ladder *rungs, viewer_outlook *outlook)
{
    playback_info *shown = &self->info;
    int highest = advice_highest_rung(outlook);
    shown->depends_on_audio = !shown->for_cache && (size_t)highest + 1 < rungs->count &&
                              rungs->lowest_audio_bandwidth != rungs->audio_bandwidth;
    if (shown->depends_on_audio)
        shown->audio_bandwidth = playback_audio_of_viewer(self, shown->media.segment.title);
    if (!shown->audio_bandwidth || shown->audio_bandwidth == outlook->audio_bitrate)
        return highest;
    outlook->audio_bitrate = shown->audio_bandwidth;
    return advice_highest_rung(outlook);
}

static void advise(playback_request *self, ladder_slot *slot, int rung)
{
    const mpd_ladder *rungs = &slot->ladder;
    playback_info *shown = &self->info;
    playback *shared = self->local->shared;
    uint64_t title = shown->media.segment.title;
    const upstream_rates *rates = throughput_upstream(&shared->throughput, self->settings->origin_tag);
    double upstream_rate =
        upstream_rate_for(rates, title, self->settings->parents.count > 0, gauge_time(self->now_ms));
    viewer_outlook outlook = {.rungs = rungs_of(rungs),
                              .rung = rung,
                              .audio_bitrate = rungs->audio_bandwidth,
                              .duration_ms = shown->media.segment.duration_ms,
                              .upstream_rate = upstream_rate,
                              .scan_ahead = scan_ahead,
                              .context = self};
    int top = (int)rungs->count - 1;
    shown->for_cache = is_for_cache(self);
    int highest = highest_for_viewer(self, rungs, &outlook);
    bool is_saturated = upstream_is_saturated(rates, rungs->bandwidths[top], gauge_time(self->now_ms));
    shown->spares_link = is_saturated || advice_expects_rise(&outlook, highest);
    shown->is_lowest_rung = rung == 0 && top > 0;
    if (rate_is_tight(upstream_rate, rungs->bandwidths[top])) {
        shown->advised_bitrate = is_saturated ? 0 : rungs->bandwidths[highest] + outlook.audio_bitrate;
        shown->tight_rate = (uint32_t)fmin(upstream_rate, UINT32_MAX);
        shown->is_below_advice = rung < highest;
    }
    if (!self->settings->cmsd)
        return;
    shown->capped = highest < top && !shown->for_cache;
    _Atomic int64_t *capped_ms = &shared->capped_ms[title % CAP_SLOTS];
    if (shown->capped)
        *capped_ms = self->now_ms;
    if (highest < top)
        shown->max_kbps = cap_kbps(rungs, highest, shown->audio_bandwidth);
    else if (self->now_ms - *capped_ms < LIFTING_MS)
        shown->max_kbps = lifting_kbps(self, slot);
    if (highest < top && shown->media.segment.traits & MPD_IN_BOTH)
        shown->max_kbps = widen_for_playlists(shown->max_kbps, rungs, highest);
}

bool playback_may_reuse(playback_request *self, const playback_info *prepared)
{
    if (!prepared->max_kbps && !prepared->depends_on_audio)
        return true;
    return prepared->for_cache == is_for_cache(self) &&
           (!prepared->depends_on_audio ||
            prepared->audio_bandwidth == playback_audio_of_viewer(self, prepared->media.segment.title));
}

static void reward(playback_request *self, const mpd_ladder *rungs, int rung)
{
    span name;
    bool fetched = self->outcome == OUTCOME_MISS || self->outcome == OUTCOME_COLLAPSED;
    unsigned tier = fetched ? tier_of_response(entry_headers(self->head), &name) : TIER_HERE;
    if (tier == TIER_ORIGIN)
        return;
    double rate = throughput_to_viewer(&self->local->shared->throughput, tier, self->now_ms);
    int msb = rate > 0 ? msb_of_rate(rungs_of(rungs), rate) : rung;
    self->info.reward =
        (uint32_t)fmin(round(1000 * reward_of_hit(rungs_of(rungs), rung, msb, ETA)), UINT32_MAX);
}

void playback_prepare(playback_request *self, const entry *head)
{
    self->head = head;
    const request *asked = self->request;
    const entry_facts *facts = &head->facts;
    media_info *what = &self->info.media;
    if (facts->status != HTTP_OK)
        return;
    *what = facts->media;
    if (what->segment.single_file && asked->ranged && !asked->range.suffix)
        *what = catalog_identify(self->local->shared->catalog, target_listed(&asked->target),
                                 &(mpd_range){asked->range.first, asked->range.last});
    else if (what->role == ROLE_MEDIA) /* stored before its manifest was known */
        *what = catalog_identify(self->local->shared->catalog, target_listed(&asked->target), NULL);
    ladder_slot *slot = media_is_video_segment(what) ? ladder_of(self) : NULL;
    if (!slot)
        return;
    const mpd_ladder *rungs = &slot->ladder;
    int rung = ladder_rung_of(rungs_of(rungs), what->segment.bandwidth);
    reward(self, rungs, rung);
    if (self->settings->cmsd || self->settings->prefetch || self->settings->head_start)
        advise(self, slot, rung);
}

void playback_add_headers(const playback_request *self, text *headers)
{
    const playback_info *shown = &self->info;
    const mpd_segment *segment = &shown->media.segment;
    if (!self->settings->cmsd || !media_is_video_segment(&shown->media))
        return;
    const char *formats = segment->traits & MPD_IN_BOTH       ? "(d h)"
                          : segment->traits & MPD_IN_PLAYLIST ? "h"
                                                              : "d";
    char duration[16] = "";
    if (segment->duration_ms)
        snprintf(duration, sizeof duration, "d=%u,", segment->duration_ms);
    if (!headers_find(entry_headers(self->head), "CMSD-Static"))
        headers_printf(headers, "CMSD-Static", "br=%u,%sot=v,sf=%s,st=%c", (segment->bandwidth + 500) / 1000,
                       duration, formats, segment->live ? 'l' : 'v');
    if (shown->max_kbps && !shown->for_cache)
        headers_printf(headers, "CMSD-Dynamic", "\"%s\";mb=%u", self->settings->name, shown->max_kbps);
}
