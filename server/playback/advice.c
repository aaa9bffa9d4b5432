/* Works out a response's reward, and what CMSD (CTA-5006) tells the player with it. */
#include "server/playback/state.h"

#include "server/http/headers.h"

#include <math.h>
#include <stdio.h>

enum {
    LADDER_KEPT_MS = 10 * 1000, /* spares most hits the catalog's lock; a ladder seldom changes */
    /* A player keeps a cap until it is sent a higher one, so that goes out for this long after the last cap.
     */
    LIFTING_MS = 60 * 60 * 1000,
};

/* The thesis's own trade of bitrate against switching: see reward_of_hit. */
static const double ETA = 1;

static const mpd_ladder *ladder_of(playback_request *self)
{
    const request *asked = self->request;
    const mpd_segment *segment = &self->info.media.segment;
    playback *shared = self->local->shared;
    ladder_slot *slot = &self->local->ladders[segment->representation % LADDER_SLOTS];
    if (slot->representation == segment->representation && self->now_ms - slot->read_ms < LADDER_KEPT_MS)
        return &slot->ladder;
    mpd_range range = {asked->range.first, asked->range.last};
    mpd_ladder found;
    if (!catalog_ladder(self->local->shared->catalog, asked->target.forwarded.data,
                        asked->ranged && segment->single_file ? &range : NULL, &found) ||
        !found.count)
        return NULL;
    *slot = (ladder_slot){segment->representation, self->now_ms, found};
    if (pthread_mutex_trylock(&shared->throughput.lock) == 0) {
        shared->latest_ladder = found;
        pthread_mutex_unlock(&shared->throughput.lock);
    }
    return &slot->ladder;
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
        *present |= (uint32_t)(place_presence(self, &here, &key, &slice) == SEGMENT_PRESENT) << seen;
    target_free(&here.target);
    text_free(&key);
    /* A live title goes on past what its manifest lists. */
    return self->info.media.segment.live ? count : seen;
}

static void advise(playback_request *self, const mpd_ladder *rungs, int rung)
{
    playback_info *shown = &self->info;
    playback *shared = self->local->shared;
    double upstream_rate = upstream_rate_for(&shared->throughput.upstream, shown->media.segment.title,
                                             self->settings->parents.count > 0, gauge_time(self->now_ms));
    viewer_outlook outlook = {.rungs = rungs_of(rungs),
                              .rung = rung,
                              .audio_bitrate = rungs->audio_bandwidth,
                              .duration_ms = shown->media.segment.duration_ms,
                              .upstream_rate = upstream_rate,
                              .scan_ahead = scan_ahead,
                              .context = self};
    int highest = advice_highest_rung(&outlook);
    shown->unsettled =
        advice_expects_switch(&outlook, self->settings->cmsd ? highest : (int)rungs->count - 1);
    if (!self->settings->cmsd)
        return;
    shown->capped = (size_t)highest + 1 < rungs->count;
    if (shown->capped)
        shared->capped_ms = self->now_ms;
    /* dash.js takes the audio's bitrate off again. */
    if (self->now_ms - shared->capped_ms < LIFTING_MS)
        shown->max_kbps =
            (uint32_t)(((uint64_t)rungs->bandwidths[highest] + rungs->audio_bandwidth) / 1000 + 1);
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
        *what = catalog_identify(self->local->shared->catalog, asked->target.forwarded.data,
                                 &(mpd_range){asked->range.first, asked->range.last});
    else if (what->role == ROLE_MEDIA) /* stored before its manifest was known */
        *what = catalog_identify(self->local->shared->catalog, asked->target.forwarded.data, NULL);
    const mpd_ladder *rungs = media_is_video_segment(what) ? ladder_of(self) : NULL;
    if (!rungs)
        return;
    int rung = ladder_rung_of(rungs_of(rungs), what->segment.bandwidth);
    reward(self, rungs, rung);
    if (self->settings->cmsd || self->settings->prefetch)
        advise(self, rungs, rung);
}

void playback_add_headers(const playback_request *self, text *headers)
{
    const playback_info *shown = &self->info;
    const mpd_segment *segment = &shown->media.segment;
    if (!self->settings->cmsd || !media_is_video_segment(&shown->media))
        return;
    char duration[16] = "";
    if (segment->duration_ms)
        snprintf(duration, sizeof duration, "d=%u,", segment->duration_ms);
    if (!headers_find(entry_headers(self->head), "CMSD-Static"))
        headers_printf(headers, "CMSD-Static", "br=%u,%sot=v,sf=d,st=%c", (segment->bandwidth + 500) / 1000,
                       duration, segment->live ? 'l' : 'v');
    if (shown->max_kbps)
        headers_printf(headers, "CMSD-Dynamic", "\"%s\";mb=%u", self->settings->name, shown->max_kbps);
}
