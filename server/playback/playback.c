/* Watches what viewers ask for, and how fast it reaches them. */
#include "server/playback/state.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/http/cmcd.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"
#include "server/runtime/listener.h"

#include <cJSON.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

playback *playback_create(void)
{
    playback *self = calloc(1, sizeof *self);
    if (!self || !(self->viewers = viewer_table_create())) {
        free(self);
        return NULL;
    }
    pthread_mutex_init(&self->sources.lock, NULL);
    return self;
}

void playback_free(playback *self)
{
    if (self)
        viewer_table_free(self->viewers);
    free(self);
}

playback_lane *playback_lane_create(worker *home)
{
    playback_lane *self = calloc(1, sizeof *self);
    if (self) {
        self->home = home;
        delivery_init(self);
    }
    return self;
}

void playback_lane_free(playback_lane *self)
{
    if (self)
        prefetch_forget(self);
    free(self);
}

void playback_tick(worker *home)
{
    home->playback->samples_left = SAMPLES_PER_TICK;
    prefetch_start_due(home->playback);
    if (home->keeps_house)
        fill_table_clear_shelf(home->node->fills, clock_wall_ms());
}

double playback_bits_of(const subject *what, uint64_t bytes)
{
    double declared = (double)what->segment.bandwidth * what->segment.duration_ms / 1000;
    return declared > 0 ? declared : 8 * (double)bytes;
}

void playback_record_fetch(node *owner, cached response, int64_t took_us, unsigned sharing)
{
    const entry_facts *facts = &response.entry->facts;
    if (facts->status != MHD_HTTP_OK || !subject_is_video_segment(&facts->subject))
        return;
    span name;
    unsigned tier = source_of_response(entry_headers(response.entry), &name);
    uint64_t size = response.body->size;
    double bits =
        facts->subject.segment.single_file ? 8 * (double)size : playback_bits_of(&facts->subject, size);
    double seconds = (double)took_us / 1e6;
    sharing = sharing ? sharing : 1;
    sources_record(&owner->playback->sources, tier, name, bits, seconds, sharing);
    sources_record_title(&owner->playback->sources, facts->subject.segment.title, bits, seconds / sharing);
}

static uint64_t hash_field(const char *value)
{
    return value ? hash_secret(value, strlen(value)) : 0;
}

static uint64_t guess_viewer(exchange *answering, uint64_t title)
{
    const request_fields *fields = &answering->request.fields;
    if (!answering->address_hash) {
        char address[ADDRESS_TEXT_SIZE];
        address_format(exchange_client(answering), address);
        answering->address_hash = hash_field(address);
    }
    return mix_pair(mix_pair(answering->address_hash, hash_field(fields->forwarded_for)),
                    mix_pair(hash_field(fields->user_agent), title));
}

static void note_viewer(exchange *answering)
{
    const subject *what = &answering->showing.subject;
    bool is_listed_video = subject_is_video_segment(what);
    cmcd data;
    cmcd_of_request(&answering->request, &data);
    if (!data.present && (!role_is_listed(what->role) || what->segment.kind != MPD_MEDIA))
        return;
    sighting seen = {.title = what->segment.title};
    seen.viewer = data.session ? data.session : guess_viewer(answering, seen.title);
    if (is_listed_video || (data.is_video && !role_is_listed(what->role)))
        seen.video_kbps = data.bitrate_kbps ? data.bitrate_kbps : (what->segment.bandwidth + 500) / 1000;
    /* The same segment again is a retry, or another range of it. */
    uint64_t request_hash =
        mix_pair(mix_pair(seen.viewer, answering->lookup.url_hash), what->segment.position);
    if (request_hash == answering->last_request_hash && !data.present)
        return;
    answering->last_request_hash = request_hash;
    counter_add(QOE_SWITCHES,
                viewer_table_note(answering->worker->node->playback->viewers, &seen, answering->now_ms));
    counter_add(QOE_SEGMENTS, seen.video_kbps > 0);
    counter_add(QOE_STARVATIONS, data.starved);
}

/* Not for a cache below this one, nor for `ripplecache warm`. */
bool playback_is_for_viewer(const exchange *self)
{
    const request_fields *fields = &self->request.fields;
    return !self->mark && !fields->cdn_loop && self->request.kind == METHOD_GET &&
           !span_starts_with(span_of(fields->user_agent), "ripplecache/");
}

void playback_observe(exchange *answering)
{
    latency_record(answering->worker->playback, clock_steady_us() - answering->began_us);
    if (!playback_is_for_viewer(answering))
        return;
    if (answering->showing.reward)
        counter_add(QOE_REWARD, answering->showing.reward);
    if (answering->showing.capped)
        counter_add(QOE_CAPPED, 1);
    note_viewer(answering);
}

void playback_conclude(exchange *ended, bool completed)
{
    if (!completed)
        return;
    if (ended->look_ahead.at_end && ended->source.held.entry) {
        ended->now_ms = clock_wall_ms();
        prefetch_look_ahead(ended);
    }
    if (ended->sent.outcome == OUTCOME_HIT && !ended->stream.sliced && playback_is_for_viewer(ended) &&
        subject_is_video_segment(&ended->showing.subject))
        delivery_watch(ended);
}

static void describe_sources(playback *self, cJSON *sources)
{
    int64_t now_ms = clock_wall_ms();
    pthread_mutex_lock(&self->sources.lock);
    for (unsigned tier = SOURCE_HERE; sources && tier <= SOURCE_ORIGIN; tier++) {
        const source_gauge *gauge = &self->sources.gauges[tier];
        if (sources_fetch_rate(&self->sources, tier, now_ms) <= 0)
            continue;
        double rate = sources_delivery_rate(&self->sources, tier, now_ms);
        int msb = msb_of_rate(rungs_of(&self->latest_ladder), rate);
        cJSON *each = cJSON_CreateObject();
        cJSON_AddStringToObject(each, "name", gauge->name);
        cJSON_AddNumberToObject(each, "tier", tier == SOURCE_ORIGIN ? -1.0 : tier);
        cJSON_AddNumberToObject(each, "samples", (double)gauge->samples);
        cJSON_AddNumberToObject(each, "sustainable_kbps", round(rate / 1000));
        cJSON_AddNumberToObject(each, "msb_kbps",
                                msb == NO_RUNG ? 0 : round(self->latest_ladder.bandwidths[msb] / 1000.0));
        cJSON_AddItemToArray(sources, each);
    }
    pthread_mutex_unlock(&self->sources.lock);
}

static cJSON *describe_title(node *owner, const title_audience *title)
{
    char id[17];
    text path = {0};
    snprintf(id, sizeof id, "%016" PRIx64, title->id);
    titles_append_path(owner->titles, title->id, &path);
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "id", id);
    cJSON_AddStringToObject(about, "path", text_string(&path));
    cJSON_AddNumberToObject(about, "viewers", (double)title->viewers);
    cJSON_AddNumberToObject(about, "requests", (double)title->requests);
    text_free(&path);
    return about;
}

void playback_describe(node *owner, cJSON *qoe, cJSON *latency)
{
    audience watching = viewer_table_survey(owner->playback->viewers, clock_wall_ms());
    cJSON_AddNumberToObject(qoe, "viewers", (double)watching.viewers);
    cJSON_AddNumberToObject(qoe, "mean_bitrate_kbps", round(watching.mean_kbps));
    describe_sources(owner->playback, cJSON_AddArrayToObject(qoe, "sources"));
    cJSON *top = cJSON_AddArrayToObject(qoe, "titles");
    for (size_t i = 0; top && i < watching.title_count; i++)
        cJSON_AddItemToArray(top, describe_title(owner, &watching.titles[i]));
    latency_describe(owner, latency);
}
