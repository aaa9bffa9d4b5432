/* StreamCache (W. Li, "Quality of Experience from Cache Hierarchies", section 3.5), run as requests come. A
 * node keeps the segments of most utility that the nodes below it do not, and passes its tables up. */
#include "policies/messages.h"
#include "policies/primaries.h"
#include "policies/scheme.h"
#include "policies/stream_tables.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OWN_TITLES = 8192, WAYS = 8, SAMPLES = 16 };
/* Counts halve by the clock, so that those of different nodes can be added. */
enum { HALF_LIFE_MS = 60 * 60 * 1000, AGEING_STEP_MS = 60 * 1000, REPORT_PERIOD_MS = 1000 };
/* Segments are counted only to rank duplicates, so their table is kept to its first size, which suits a
 * cache of this many. */
enum { MAX_COUNTED_OBJECTS = 8192 };

static const double max_continuation = 0.999, newest_victim_weight = 0.05;

typedef struct {
    uint64_t key;
    double requests;
} own_title;

typedef struct {
    own_title titles[OWN_TITLES];
    bitrate_table bitrates;
    int64_t aged_ms, merged_ms, reported_ms[POLICY_MAX_PARENTS];
    stream_tables children[POLICY_MAX_CHILDREN], below; /* the latter is the former, merged */
    bool children_changed;
    double cutoff; /* the utility that it lately took to stay */
    primaries primaries;
    counts segments;
} streamcache;

/* What is the same for every object. */
typedef struct {
    double shares[PARTITION_COUNT];
    double continuation;
} viewing_model;

static void streamcache_destroy(void *opaque)
{
    streamcache *state = opaque;
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++)
        free(state->children[i].titles);
    free(state->below.titles);
    primaries_clear(&state->primaries);
    counts_clear(&state->segments);
    free(state);
}

static void *streamcache_create(const policy_setup *setup)
{
    (void)setup;
    streamcache *state = calloc(1, sizeof *state);
    if (!state || (primaries_init(&state->primaries) && counts_init(&state->segments)))
        return state;
    streamcache_destroy(state);
    return NULL;
}

/* The low bit tells a title from a lone object. */
static uint64_t key_of(const policy_object *object)
{
    return object->media && object->title ? object->title | 1 : object->id & ~UINT64_C(1);
}

/* The title's slot, or else the one that it would take. */
static own_title *slot_for(streamcache *state, uint64_t key)
{
    own_title *ways = &state->titles[(key >> 1) * WAYS % OWN_TITLES], *rarest = ways;
    for (own_title *each = ways; each < ways + WAYS; each++) {
        if (each->key == key)
            return each;
        rarest = each->requests < rarest->requests ? each : rarest;
    }
    return rarest;
}

static bool is_due(int64_t *last_ms, int64_t now_ms, int64_t period_ms)
{
    if (*last_ms && now_ms >= *last_ms && now_ms - *last_ms < period_ms)
        return false;
    *last_ms = now_ms;
    return true;
}

/* Without memory the old tables stay. */
static void merge_children(streamcache *state)
{
    size_t count = 1;
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++)
        count += state->children[i].count;
    stream_tables merged = {.titles = calloc(count, sizeof(title_row))};
    if (!merged.titles)
        return;
    for (const stream_tables *child = state->children; child < state->children + POLICY_MAX_CHILDREN;
         child++) {
        bitrate_table_add(&merged.bitrates, &child->bitrates, 1);
        for (size_t i = 0; i < child->count; i++)
            merged.titles[merged.count++] = child->titles[i];
    }
    stream_tables_merge(&merged);
    free(state->below.titles);
    state->below = merged;
    state->children_changed = false;
}

static void catch_up(streamcache *state, int64_t now_ms)
{
    if (state->children_changed && is_due(&state->merged_ms, now_ms, REPORT_PERIOD_MS / 2))
        merge_children(state);
    double elapsed_ms = fmax((double)now_ms - (double)state->aged_ms, 0);
    if (!is_due(&state->aged_ms, now_ms, AGEING_STEP_MS))
        return;
    double kept = exp2(-elapsed_ms / HALF_LIFE_MS);
    for (int i = 0; i < OWN_TITLES; i++)
        state->titles[i].requests *= kept;
    bitrate_table_add(&state->bitrates, &state->bitrates, kept - 1);
}

/* False for a duplicate, whose request says nothing of its title. */
static bool count_for_copy(policy *self, const policy_object *object)
{
    streamcache *state = self->state;
    uint32_t objects = self->resident.objects;
    bool primary = primaries_note_request(&state->primaries, object, &state->segments, objects);
    if (object->media)
        counts_add(&state->segments, object->id,
                   objects < MAX_COUNTED_OBJECTS ? objects : MAX_COUNTED_OBJECTS);
    return primary;
}

static void count_for_title(streamcache *state, const policy_object *object, int64_t now_ms)
{
    catch_up(state, now_ms);
    uint64_t key = key_of(object);
    own_title *slot = slot_for(state, key);
    *slot = (own_title){key, (slot->key == key ? slot->requests : 0) + 1};
    state->bitrates.requests[object->partition] += object->media;
    state->bitrates.on_demand += object->media && !object->live;
    state->bitrates.starts += object->media && !object->live && object->position == 0;
}

static void streamcache_request(policy *self, const policy_object *object, int64_t now_ms)
{
    if (count_for_copy(self, object))
        count_for_title(self->state, object, now_ms);
}

static bitrate_table all_bitrates(const streamcache *state)
{
    bitrate_table sum = state->bitrates;
    bitrate_table_add(&sum, &state->below.bitrates, 1);
    return sum;
}

/* The chance of going on is that of the likeliest geometric distribution. */
static viewing_model viewing_model_of(const streamcache *state)
{
    bitrate_table sum = all_bitrates(state);
    viewing_model found = {.continuation =
                               fmax(0, fmin(1 - sum.starts / fmax(sum.on_demand, 1), max_continuation))};
    double total = 0;
    for (int i = 0; i < PARTITION_COUNT; i++)
        total += sum.requests[i];
    for (int i = 0; i < PARTITION_COUNT; i++)
        found.shares[i] = sum.requests[i] / fmax(total, 1);
    return found;
}

/* The requests for a partition's first position. */
static double first_utility(const viewing_model *usual, uint64_t key, double requests, int partition)
{
    return key & 1 ? requests * usual->shares[partition] * (1 - usual->continuation) : requests;
}

/* Equation 3.25. A miss's round trip for each bit is the same for all of a node's segments, so it drops out.
 */
static double utility_of(streamcache *state, const viewing_model *usual, const policy_object *object,
                         int64_t now_ms)
{
    if (object->live && object->leaves_ms && now_ms >= object->leaves_ms)
        return 0;
    uint64_t key = key_of(object);
    uint32_t position = object->media && !object->live ? object->position : 0;
    const own_title *slot = slot_for(state, key);
    const title_row *below = stream_tables_find(&state->below, key);
    double requests = slot->key == key ? slot->requests : 0;
    if (below && below->covered[object->partition] != EVERY_POSITION &&
        position >= below->covered[object->partition])
        requests += below->requests;
    double utility =
        first_utility(usual, key, requests, object->partition) * pow(usual->continuation, position);
    if (!primaries_is_duplicate(&state->primaries, object))
        return utility;
    return fmin(utility, counts_discount_first(counts_of(&state->segments, object->id)));
}

/* The least useful of a sample. There must be something resident. */
static resident_entry *weakest(policy *self, const viewing_model *usual, double *least, int64_t now_ms)
{
    resident_entry *found = NULL;
    for (int i = 0; i < SAMPLES; i++) {
        resident_entry *entry = NULL;
        resident_sample(&self->resident, resident_random_partition(&self->resident), &entry, 1);
        double utility = utility_of(self->state, usual, &entry->object, now_ms);
        if (!found || utility < *least) {
            *least = utility;
            found = entry;
        }
    }
    return found;
}

static bool streamcache_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms)
{
    streamcache *state = self->state;
    catch_up(state, now_ms);
    primaries_note_fill(&state->primaries, object, self->resident.objects);
    viewing_model usual = viewing_model_of(state);
    while (policy_room(self) < object->size) {
        double least = 0;
        resident_entry *victim = weakest(self, &usual, &least, now_ms);
        state->cutoff += newest_victim_weight * (least - state->cutoff);
        if (utility_of(state, &usual, object, now_ms) < least)
            return false;
        policy_evict(self, victim);
    }
    resident_settle(&self->resident, resident_add(&self->resident, object, handle));
    return true;
}

static void streamcache_resize(policy *self, int64_t now_ms)
{
    viewing_model usual = viewing_model_of(self->state);
    for (double least = 0; self->resident.bytes > self->setup.capacity;)
        policy_evict(self, weakest(self, &usual, &least, now_ms));
}

/* Utility falls with the position, so what a node keeps of a title is a run from the start. */
static void decide(const streamcache *state, const viewing_model *usual, title_row *row)
{
    for (int i = 0; i < PARTITION_COUNT; i++) {
        double first = first_utility(usual, row->key, row->requests, i);
        double kept = first >= state->cutoff ? 1 + log(state->cutoff / first) / log(usual->continuation) : 0;
        row->covered[i] =
            (uint16_t)fmax(row->covered[i], state->cutoff > 0 ? fmin(kept, EVERY_POSITION) : EVERY_POSITION);
    }
}

static int by_requests(const void *left, const void *right)
{
    const title_row *first = left, *second = right;
    if (first->requests != second->requests)
        return first->requests > second->requests ? -1 : 1;
    return first->key < second->key ? -1 : 1;
}

/* Each parent hears of every title, since a title's segments are spread over all of them. */
static size_t streamcache_write_report(policy *self, const policy_parent *parent, uint8_t *bytes,
                                       int64_t now_ms)
{
    streamcache *state = self->state;
    if (!is_due(&state->reported_ms[parent->number], now_ms, REPORT_PERIOD_MS))
        return 0;
    catch_up(state, now_ms);
    stream_tables all = {all_bitrates(state), calloc(OWN_TITLES + state->below.count, sizeof(title_row)), 0};
    if (!all.titles)
        return 0;
    for (size_t i = 0; i < state->below.count; i++)
        all.titles[all.count++] = state->below.titles[i];
    for (const own_title *own = state->titles; own < state->titles + OWN_TITLES; own++)
        if (own->requests > 0)
            all.titles[all.count++] = (title_row){.key = own->key, .requests = own->requests};
    stream_tables_merge(&all);
    qsort(all.titles, all.count, sizeof *all.titles, by_requests);
    all.count = all.count < MAX_REPORTED_TITLES ? all.count : MAX_REPORTED_TITLES;
    viewing_model usual = viewing_model_of(state);
    for (size_t i = 0; i < all.count; i++)
        decide(state, &usual, &all.titles[i]);
    size_t size =
        stream_tables_write(&all, bytes, report_begin(bytes, (report_summary){self->resident.objects, 1}));
    free(all.titles);
    return size;
}

static void replace_child(streamcache *state, unsigned child, stream_tables tables)
{
    free(state->children[child].titles);
    state->children[child] = tables;
    state->children_changed = true;
}

static size_t streamcache_read_report(policy *self, unsigned child, const uint8_t *bytes, size_t size,
                                      uint8_t *reply, int64_t now_ms)
{
    report parsed;
    stream_tables tables;
    if (!report_parse(bytes, size, &parsed) || !stream_tables_read(&tables, bytes, size))
        return 0;
    replace_child(self->state, child, tables);
    catch_up(self->state, now_ms);
    return reply_write(reply, (reply_summary){self->setup.capacity, -1});
}

/* A child that sends its tables has counted the request already, unless the title was too rare to be in them.
 */
static void streamcache_request_from(policy *self, unsigned child, const policy_object *object,
                                     policy_note note, int64_t now_ms)
{
    streamcache *state = self->state;
    const stream_tables *sent = &state->children[child];
    (void)note;
    if (!count_for_copy(self, object))
        return;
    if (!sent->titles ||
        (sent->count == MAX_REPORTED_TITLES && !stream_tables_find(&state->below, key_of(object))))
        count_for_title(state, object, now_ms);
}

static void streamcache_forget_child(policy *self, unsigned child)
{
    replace_child(self->state, child, (stream_tables){0});
}

static const tier_scheme streamcache_tiers = {
    .write_report = streamcache_write_report,
    .request_from = streamcache_request_from,
    .read_report = streamcache_read_report,
    .forget_child = streamcache_forget_child,
};

const policy_scheme streamcache_scheme = {
    .name = "streamcache",
    .create = streamcache_create,
    .destroy = streamcache_destroy,
    .request = streamcache_request,
    .admit = streamcache_admit,
    .resize = streamcache_resize,
    .tiers = &streamcache_tiers,
};
