/* Watches what viewers ask for, and how fast it reaches them. */
#include "server/playback/state.h"

#include "policies/mix.h"
#include "server/base/address.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/json.h"
#include "server/http/cmcd.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

playback *playback_create(catalog *titles, fill_table *fills, size_t workers)
{
    playback *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->catalog = titles;
    self->fills = fills;
    self->local_count = workers;
    pthread_mutex_init(&self->throughput.lock, NULL);
    if ((self->viewers = viewer_table_create()) && (self->locals = calloc(workers, sizeof *self->locals)))
        return self;
    playback_free(self);
    return NULL;
}

void playback_free(playback *self)
{
    if (!self)
        return;
    for (size_t i = 0; self->locals && i < self->local_count; i++)
        prefetch_forget(&self->locals[i]);
    throughput_clear(&self->throughput);
    viewer_table_free(self->viewers);
    free(self->locals);
    free(self);
}

playback_local *playback_attach(playback *self, size_t worker, fetcher *fetches)
{
    playback_local *local = &self->locals[worker];
    local->shared = self;
    local->fetcher = fetches;
    delivery_init(local);
    return local;
}

void playback_tick(playback_local *self)
{
    self->samples_left = SAMPLES_PER_TICK;
    prefetch_start_due(self);
}

double playback_bits_of(const media_info *what, uint64_t bytes)
{
    double declared = (double)what->segment.bandwidth * what->segment.duration_ms / 1000;
    return declared > 0 ? declared : 8 * (double)bytes;
}

void playback_record_fetch(playback *self, const fetch_report *report)
{
    const entry_facts *facts = &report->response.entry->facts;
    if (facts->status == HTTP_OK || facts->status == HTTP_NOT_FOUND)
        lateness_learn(&self->lateness, &facts->media.segment, report->asked_ms, facts->status == HTTP_OK);
    if (!report->took_us || facts->status != HTTP_OK || !media_is_video_segment(&facts->media))
        return;
    uint64_t size = report->response.body->size;
    throughput_sample sample = {
        .title = facts->media.segment.title,
        .origin_tag = facts->origin_tag,
        .bits = facts->media.segment.single_file ? 8 * (double)size : playback_bits_of(&facts->media, size),
        .seconds = (double)report->took_us / 1e6,
        .sharing = report->sharing ? report->sharing : 1};
    sample.tier = tier_of_response(entry_headers(report->response.entry), &sample.name);
    throughput_record(&self->throughput, &sample);
}

static uint64_t hash_field(const char *value)
{
    return value ? hash_secret(value, strlen(value)) : 0;
}

/* A proxy's connection carries many viewers. If the proxy is not trusted, what it says still tells them
 * apart. */
static uint64_t hash_whereabouts(playback_request *self)
{
    const request *asked = self->request;
    if (request_names_viewer(asked))
        return hash_secret(&asked->named_viewer.sin6_addr, sizeof asked->named_viewer.sin6_addr);
    if (!self->connection->address_hash) {
        struct in6_addr address = address_as_ipv6(asked->client);
        self->connection->address_hash = hash_secret(&address, sizeof address);
    }
    uint64_t own = self->connection->address_hash;
    return asked->fields.forwarded_for ? mix_pair(own, hash_field(asked->fields.forwarded_for)) : own;
}

/* Without a session id it is a guess. */
static uint64_t identify_viewer(playback_request *self, const cmcd *data, uint64_t title)
{
    if (data->session)
        return data->session;
    const request_fields *fields = &self->request->fields;
    return mix_pair(hash_whereabouts(self), mix_pair(hash_field(fields->user_agent), title));
}

uint64_t playback_viewer(playback_request *self, uint64_t title)
{
    cmcd data;
    cmcd_of_request(self->request, &data);
    return identify_viewer(self, &data, title);
}

uint32_t playback_audio_of_viewer(playback_request *self, uint64_t title)
{
    return viewer_table_recall(self->local->shared->viewers, playback_viewer(self, title), title,
                               self->now_ms)
        .audio_bandwidth;
}

static void note_viewer(playback_request *self)
{
    const media_info *what = &self->info.media;
    bool is_listed_video = media_is_video_segment(what);
    cmcd data;
    cmcd_of_request(self->request, &data);
    if (!data.present && (!role_is_listed(what->role) || what->segment.kind != MPD_MEDIA))
        return;
    viewer_request seen = {.title = what->segment.title};
    seen.viewer = identify_viewer(self, &data, seen.title);
    if (role_is_listed(what->role) && what->segment.type == MPD_AUDIO && what->segment.kind == MPD_MEDIA)
        seen.audio_bandwidth = what->segment.bandwidth;
    if (is_listed_video || (data.is_video && !role_is_listed(what->role)))
        seen.video_kbps = data.bitrate_kbps ? data.bitrate_kbps : (what->segment.bandwidth + 500) / 1000;
    if (is_listed_video)
        seen.segment = (segment_asked){(uint32_t)what->segment.title_position, what->segment.duration_ms,
                                       playback_bits_of(what, 0)};
    /* The same segment again is a retry, or another range of it. */
    uint64_t request_hash = mix_pair(mix_pair(seen.viewer, self->request->url_hash), what->segment.position);
    if (request_hash == self->connection->last_request_hash && !data.present)
        return;
    self->connection->last_request_hash = request_hash;
    bool switched = viewer_table_note(self->local->shared->viewers, &seen, self->now_ms);
    /* A player that gives a segment up for a lower bitrate needs the link that its fetch still takes. */
    if (switched && self->info.tight_rate)
        fill_table_leave_bitrate(self->local->shared->fills, seen.title, what->segment.bandwidth);
    counter_add(QOE_SWITCHES, switched);
    counter_add(QOE_SEGMENTS, seen.video_kbps > 0);
    counter_add(QOE_STARVATIONS, data.starved);
}

/* Not for a cache below this one, nor for `ripplecache warm`. */
bool playback_is_for_viewer(const playback_request *self)
{
    const request_fields *fields = &self->request->fields;
    return !self->from_peer && !fields->cdn_loop && self->request->kind == METHOD_GET &&
           !span_starts_with(span_of(fields->user_agent), "ripplecache/");
}

void playback_observe(playback_request *self)
{
    latency_record(self->local, clock_steady_us() - self->began_us);
    if (!playback_is_for_viewer(self))
        return;
    if (self->info.reward)
        counter_add(QOE_REWARD, self->info.reward);
    if (self->info.capped)
        counter_add(QOE_CAPPED, 1);
    note_viewer(self);
}

void playback_conclude(playback_request *self, const entry *head, uint64_t timed_bytes)
{
    self->head = head;
    if (self->prefetches_at_end && head) {
        self->now_ms = clock_wall_ms();
        prefetch_look_ahead(self);
    }
    if (timed_bytes && self->outcome == OUTCOME_HIT && playback_is_for_viewer(self) &&
        media_is_video_segment(&self->info.media))
        delivery_watch(self, timed_bytes);
}

static void describe_sources(playback *self, cJSON *sources)
{
    int64_t now_ms = clock_wall_ms();
    pthread_mutex_lock(&self->throughput.lock);
    for (unsigned tier = TIER_HERE; sources && tier <= TIER_ORIGIN; tier++) {
        const rate_gauge *gauge = &self->throughput.tiers[tier];
        if (rate_gauge_read(gauge, gauge_time(now_ms)) <= 0)
            continue;
        double rate = throughput_to_viewer(&self->throughput, tier, now_ms);
        int msb = msb_of_rate(rungs_of(&self->latest_ladder), rate);
        cJSON *each = cJSON_CreateObject();
        cJSON_AddStringToObject(each, "name", self->throughput.names[tier]);
        cJSON_AddNumberToObject(each, "tier", tier == TIER_ORIGIN ? -1.0 : tier);
        cJSON_AddNumberToObject(each, "samples", (double)gauge->samples);
        cJSON_AddNumberToObject(each, "sustainable_kbps", round(rate / 1000));
        cJSON_AddNumberToObject(each, "msb_kbps",
                                msb == NO_RUNG ? 0 : round(self->latest_ladder.bandwidths[msb] / 1000.0));
        cJSON_AddItemToArray(sources, each);
    }
    pthread_mutex_unlock(&self->throughput.lock);
}

static cJSON *describe_title(playback *self, const title_audience *title)
{
    text path = {0};
    catalog_append_path(self->catalog, title->id, &path);
    cJSON *about = cJSON_CreateObject();
    json_add_id(about, "id", title->id);
    cJSON_AddStringToObject(about, "path", text_string(&path));
    cJSON_AddNumberToObject(about, "viewers", (double)title->viewers);
    cJSON_AddNumberToObject(about, "requests", (double)title->requests);
    text_free(&path);
    return about;
}

void playback_describe(playback *self, cJSON *qoe, cJSON *latency)
{
    audience watching = viewer_table_audience(self->viewers, clock_wall_ms());
    cJSON_AddNumberToObject(qoe, "viewers", (double)watching.viewers);
    cJSON_AddNumberToObject(qoe, "mean_bitrate_kbps", round(watching.mean_kbps));
    describe_sources(self, cJSON_AddArrayToObject(qoe, "sources"));
    cJSON *top = cJSON_AddArrayToObject(qoe, "titles");
    for (size_t i = 0; top && i < watching.title_count; i++)
        cJSON_AddItemToArray(top, describe_title(self, &watching.titles[i]));
    latency_describe(self, latency);
}
