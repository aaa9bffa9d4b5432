#include "server/playback/viewers.h"

#include <pthread.h>
#include <stdalign.h>
#include <stdlib.h>

enum {
    SHARDS = 64,
    SETS = 256,
    WAYS = 4,
    ACTIVE_MS = 30 * 1000,
    SESSION_MS = 5 * 60 * 1000, /* a pause this long starts a new one */
};

typedef struct {
    uint64_t id, title, kbps_sum;
    int64_t seen_ms;
    uint32_t kbps, segments, requests;
    viewer_history history;
} viewer;

typedef struct {
    alignas(64) pthread_mutex_t lock;
    viewer (*sets)[WAYS]; /* NULL until needed */
} shard;

struct viewer_table {
    shard shards[SHARDS];
};

viewer_table *viewer_table_create(void)
{
    viewer_table *self = aligned_alloc(alignof(viewer_table), sizeof *self);
    for (size_t i = 0; self && i < SHARDS; i++)
        self->shards[i] = (shard){.lock = PTHREAD_MUTEX_INITIALIZER};
    return self;
}

void viewer_table_free(viewer_table *self)
{
    for (size_t i = 0; self && i < SHARDS; i++)
        free(self->shards[i].sets);
    free(self);
}

static bool update(viewer set[WAYS], const viewer_request *seen, int64_t now_ms)
{
    viewer *slot = set;
    for (viewer *each = set; each < set + WAYS && slot->id != seen->viewer; each++) {
        if (each->id == seen->viewer || each->seen_ms < slot->seen_ms)
            slot = each;
    }
    bool other_title = seen->title && slot->title && seen->title != slot->title;
    if (slot->id != seen->viewer || other_title || now_ms - slot->seen_ms > SESSION_MS)
        *slot = (viewer){.id = seen->viewer};
    slot->seen_ms = now_ms;
    slot->requests++;
    if (seen->title)
        slot->title = seen->title;
    if (seen->audio_bandwidth)
        slot->history.audio_bandwidth = seen->audio_bandwidth;
    if (seen->segment.bits > 0)
        viewing_note_request(&slot->history.video, &seen->segment, now_ms);
    if (!seen->video_kbps)
        return false;
    bool switched = slot->kbps && slot->kbps != seen->video_kbps;
    slot->kbps = seen->video_kbps;
    slot->kbps_sum += seen->video_kbps;
    slot->segments++;
    return switched;
}

static shard *shard_of(viewer_table *self, uint64_t id)
{
    return &self->shards[(id >> 8) % SHARDS];
}

static viewer *set_of(const shard *home, uint64_t id)
{
    return home->sets[(id >> 32) % SETS];
}

bool viewer_table_note(viewer_table *self, const viewer_request *seen, int64_t now_ms)
{
    shard *home = shard_of(self, seen->viewer);
    pthread_mutex_lock(&home->lock);
    if (!home->sets)
        home->sets = calloc(SETS, sizeof *home->sets);
    bool switched = home->sets && update(set_of(home, seen->viewer), seen, now_ms);
    pthread_mutex_unlock(&home->lock);
    return switched;
}

static viewer *find(const shard *home, uint64_t id)
{
    for (size_t way = 0; home->sets && way < WAYS; way++) {
        if (set_of(home, id)[way].id == id)
            return &set_of(home, id)[way];
    }
    return NULL;
}

void viewer_table_note_miss(viewer_table *self, uint64_t id, uint32_t fetch_ms, int64_t now_ms)
{
    shard *home = shard_of(self, id);
    pthread_mutex_lock(&home->lock);
    viewer *found = find(home, id);
    if (found)
        viewing_note_miss(&found->history.video, fetch_ms, now_ms);
    pthread_mutex_unlock(&home->lock);
}

viewer_history viewer_table_recall(viewer_table *self, uint64_t id, uint64_t title, int64_t now_ms)
{
    shard *home = shard_of(self, id);
    viewer_history history = {0};
    pthread_mutex_lock(&home->lock);
    const viewer *found = find(home, id);
    if (found && found->title == title && now_ms - found->seen_ms <= SESSION_MS)
        history = found->history;
    pthread_mutex_unlock(&home->lock);
    return history;
}

static int by_id(const void *first, const void *second)
{
    const title_audience *a = first, *b = second;
    return (a->id > b->id) - (a->id < b->id);
}

static int by_audience(const void *first, const void *second)
{
    const title_audience *a = first, *b = second;
    if (a->viewers != b->viewers)
        return a->viewers > b->viewers ? -1 : 1;
    return a->requests != b->requests ? (a->requests > b->requests ? -1 : 1) : by_id(a, b);
}

/* `watched` has an element for each viewer. */
static void rank_titles(title_audience *watched, size_t count, audience *result)
{
    qsort(watched, count, sizeof *watched, by_id);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        if (distinct && watched[distinct - 1].id == watched[i].id) {
            watched[distinct - 1].viewers++;
            watched[distinct - 1].requests += watched[i].requests;
        } else {
            watched[distinct++] = watched[i];
        }
    }
    qsort(watched, distinct, sizeof *watched, by_audience);
    for (; result->title_count < distinct && result->title_count < TOP_TITLES; result->title_count++)
        result->titles[result->title_count] = watched[result->title_count];
}

audience viewer_table_audience(viewer_table *self, int64_t now_ms)
{
    audience result = {0};
    title_audience *watched = malloc(sizeof *watched * SHARDS * SETS * WAYS);
    size_t count = 0;
    uint64_t kbps_sum = 0, segments = 0;
    for (shard *home = self->shards; home < self->shards + SHARDS; home++) {
        pthread_mutex_lock(&home->lock);
        for (size_t i = 0; home->sets && i < (size_t)SETS * WAYS; i++) {
            const viewer *each = &home->sets[i / WAYS][i % WAYS];
            if (now_ms - each->seen_ms > ACTIVE_MS)
                continue;
            result.viewers++;
            kbps_sum += each->kbps_sum;
            segments += each->segments;
            if (watched && each->title)
                watched[count++] = (title_audience){each->title, 1, each->requests};
        }
        pthread_mutex_unlock(&home->lock);
    }
    result.mean_kbps = segments ? (double)kbps_sum / (double)segments : 0;
    if (watched)
        rank_titles(watched, count, &result);
    free(watched);
    return result;
}
