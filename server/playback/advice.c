/* Works out a response's reward, and what CMSD (CTA-5006) tells the player with it. */
#include "server/playback/state.h"

#include "server/http/headers.h"
#include "server/proxy/titles.h"

#include <math.h>
#include <stdio.h>

enum {
    LADDER_KEPT_MS = 10 * 1000,
    /* A player keeps a cap until it is sent a higher one, so that goes out for this long after the last cap.
     */
    LIFTING_MS = 60 * 60 * 1000,
};

static const double ETA = 1;

static const mpd_ladder *ladder_of(exchange *answering)
{
    const request *asked = &answering->request;
    const mpd_segment *segment = &answering->showing.subject.segment;
    playback *shared = answering->worker->node->playback;
    ladder_slot *slot = &answering->worker->playback->ladders[segment->representation % LADDER_SLOTS];
    if (slot->representation == segment->representation && answering->now_ms - slot->read_ms < LADDER_KEPT_MS)
        return &slot->ladder;
    mpd_range range = {asked->range.first, asked->range.last};
    mpd_ladder found;
    if (!titles_ladder(answering->worker->node->titles, asked->target.forwarded.data,
                       asked->ranged && segment->single_file ? &range : NULL, &found) ||
        !found.count)
        return NULL;
    *slot = (ladder_slot){segment->representation, answering->now_ms, found};
    if (pthread_mutex_trylock(&shared->sources.lock) == 0) {
        shared->latest_ladder = found;
        pthread_mutex_unlock(&shared->sources.lock);
    }
    return &slot->ladder;
}

static unsigned scan_ahead(void *context, int rung, unsigned count, uint32_t *held)
{
    const exchange *answering = context;
    place here = {0};
    text key = {0};
    uint64_t slice;
    bool known = place_of_request(answering, &here);
    unsigned seen = 0;
    for (; known && seen < count && place_advance(answering, &here, seen ? NO_RUNG : rung); seen++)
        *held |= (uint32_t)(place_presence(answering, &here, &key, &slice) == PLACE_HELD) << seen;
    target_free(&here.target);
    text_free(&key);
    /* A live title goes on past what its manifest lists. */
    return answering->showing.subject.segment.live ? count : seen;
}

static void advise(exchange *answering, const mpd_ladder *rungs, int rung)
{
    showing *shown = &answering->showing;
    playback *shared = answering->worker->node->playback;
    /* Under parents, a title that they hold comes faster than one that only the origin has. */
    double upstream_rate =
        answering->settings->parents.count
            ? sources_title_rate(&shared->sources, shown->subject.segment.title, answering->now_ms)
            : sources_fetch_rate(&shared->sources, SOURCE_ANY_UPSTREAM, answering->now_ms);
    viewer_outlook outlook = {.rungs = rungs_of(rungs),
                              .rung = rung,
                              .audio_bitrate = rungs->audio_bandwidth,
                              .duration_ms = shown->subject.segment.duration_ms,
                              .upstream_rate = upstream_rate,
                              .scan_ahead = scan_ahead,
                              .context = answering};
    int highest = advice_highest_rung(&outlook);
    shown->unsettled =
        advice_expects_switch(&outlook, answering->settings->cmsd ? highest : (int)rungs->count - 1);
    if (!answering->settings->cmsd)
        return;
    shown->capped = (size_t)highest + 1 < rungs->count;
    if (shown->capped)
        shared->capped_ms = answering->now_ms;
    /* dash.js takes the audio's bitrate off again. */
    if (answering->now_ms - shared->capped_ms < LIFTING_MS)
        shown->max_kbps =
            (uint32_t)(((uint64_t)rungs->bandwidths[highest] + rungs->audio_bandwidth) / 1000 + 1);
}

static void reward(exchange *answering, const mpd_ladder *rungs, int rung)
{
    const source *from = &answering->source;
    span name;
    bool fetched = from->outcome == OUTCOME_MISS || from->outcome == OUTCOME_COLLAPSED;
    unsigned tier = fetched ? source_of_response(entry_headers(from->held.entry), &name) : SOURCE_HERE;
    if (tier == SOURCE_ORIGIN)
        return;
    double rate = sources_delivery_rate(&answering->worker->node->playback->sources, tier, answering->now_ms);
    int msb = rate > 0 ? msb_of_rate(rungs_of(rungs), rate) : rung;
    answering->showing.reward =
        (uint32_t)fmin(round(1000 * reward_of_hit(rungs_of(rungs), rung, msb, ETA)), UINT32_MAX);
}

void playback_prepare(exchange *answering)
{
    const request *asked = &answering->request;
    const entry_facts *facts = &answering->source.held.entry->facts;
    subject *what = &answering->showing.subject;
    if (facts->status != MHD_HTTP_OK || answering->lookup.verbatim)
        return;
    *what = facts->subject;
    if (what->segment.single_file && asked->ranged && !asked->range.suffix)
        *what = titles_identify(answering->worker->node->titles, asked->target.forwarded.data,
                                &(mpd_range){asked->range.first, asked->range.last});
    else if (what->role == ROLE_MEDIA) /* stored before its manifest was known */
        *what = titles_identify(answering->worker->node->titles, asked->target.forwarded.data, NULL);
    const mpd_ladder *rungs = subject_is_video_segment(what) ? ladder_of(answering) : NULL;
    if (!rungs)
        return;
    int rung = ladder_rung_of(rungs_of(rungs), what->segment.bandwidth);
    reward(answering, rungs, rung);
    if (answering->settings->cmsd || answering->settings->prefetch)
        advise(answering, rungs, rung);
}

void playback_add_headers(const exchange *answering, text *headers)
{
    const showing *shown = &answering->showing;
    const mpd_segment *segment = &shown->subject.segment;
    if (!answering->settings->cmsd || !subject_is_video_segment(&shown->subject))
        return;
    char duration[16] = "";
    if (segment->duration_ms)
        snprintf(duration, sizeof duration, "d=%u,", segment->duration_ms);
    if (!headers_find(entry_headers(answering->source.held.entry), "CMSD-Static"))
        headers_printf(headers, "CMSD-Static", "br=%u,%sot=v,sf=d,st=%c", (segment->bandwidth + 500) / 1000,
                       duration, segment->live ? 'l' : 'v');
    if (shown->max_kbps)
        headers_printf(headers, "CMSD-Dynamic", "\"%s\";mb=%u", answering->settings->name, shown->max_kbps);
}
