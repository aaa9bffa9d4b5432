/* Sums are saved in requests, not in the unit of counts.h, which changes from page to page. */
#include "policies/saving.h"

#include "policies/demand.h"
#include "policies/little_endian.h"
#include "policies/scheme.h"

#include <math.h>

/* In the order in which they are written. */
enum { PAGE_TOTALS, PAGE_COUNTS, PAGE_TITLES, PAGE_WEIGHTS, PAGE_POOLS, PAGE_KINDS };
enum {
    COUNT_SLOTS_PER_PAGE = 8000,
    TITLE_SLOTS_PER_PAGE = 128,
    POOL_SLOTS_PER_PAGE = 2000,
    MAX_SLOTS = 1 << 30
};

/* A restored table gets at most one slot for this many bytes of the capacity. */
enum { CAPACITY_PER_COUNT_SLOT = 128, CAPACITY_PER_TITLE_SLOT = 16384 };

static const float max_sum = 1e18F;

static void put_sum(uint8_t **end, double sum)
{
    le_put_float(end, (float)sum);
}

/* Where the first release had two sums that differ, so that its pages can be told. */
static void put_twice(uint8_t **end, double sum)
{
    put_sum(end, sum);
    put_sum(end, sum);
}

static void save_totals(const demand *pooled, uint8_t **end)
{
    double weight = pooled->own.weight;
    put_sum(end, pooled->requests / weight);
    put_twice(end, pooled->peak_views / weight);
    for (int i = 0; i < PARTITION_COUNT; i++)
        put_sum(end, pooled->partition_requests[i] / weight);
    for (int i = 0; i < POSITION_BANDS; i++)
        put_sum(end, pooled->views[i] / weight);
}

/* Each of these three returns whether it reached the end of its table. */
static bool save_counts(const counts *own, uint32_t *place, uint8_t **end)
{
    uint32_t slots = counts_slots(own);
    le_put(end, slots, 4);
    for (int i = 0; i < COUNT_SLOTS_PER_PAGE && *place < slots; i++) {
        uint32_t tag;
        double count = counts_at(own, (*place)++, &tag);
        if (count > 0) {
            le_put(end, tag, 4);
            put_sum(end, count);
        }
    }
    return *place >= slots;
}

static bool save_titles(const demand *pooled, uint32_t *place, uint8_t **end)
{
    double weight = pooled->own.weight;
    le_put(end, pooled->titles.slot_count, 4);
    for (int i = 0; i < TITLE_SLOTS_PER_PAGE && *place < pooled->titles.slot_count; i++) {
        const title_summary *title = &pooled->titles.slots[(*place)++];
        if (!title->key)
            continue;
        le_put(end, title->key, 8);
        put_twice(end, title->viewers / weight);
        for (int j = 0; j < POSITION_BANDS; j++)
            put_sum(end, title->views[j] / weight);
        for (const title_rung *rung = title->rungs; rung < title->rungs + TITLE_RUNGS; rung++) {
            le_put(end, rung->bandwidth, 4);
            put_sum(end, rung->requests / weight);
            le_put(end, rung->live_edge, 4);
            le_put(end, rung->edge_second, 2);
            le_put(end, rung->partition, 1);
        }
    }
    return *place >= pooled->titles.slot_count;
}

static bool save_pools(const popularity *pools, uint32_t *place, uint8_t **end)
{
    uint32_t slots = popularity_slots(pools);
    le_put(end, slots, 4);
    for (int i = 0; i < POOL_SLOTS_PER_PAGE && *place < slots; i++) {
        double sums[AGEING_SPEEDS];
        uint32_t tag = popularity_at(pools, (*place)++, sums);
        if (tag)
            le_put(end, tag, 4);
        for (int j = 0; tag && j < AGEING_SPEEDS; j++)
            put_sum(end, sums[j]);
    }
    return *place >= slots;
}

static void save_weights(const popularity *pools, uint8_t **end)
{
    for (int i = 0; i < AGEING_SPEEDS; i++)
        put_sum(end, pools->requests[i] / pools->units[i]);
    for (const popularity_group *group = pools->groups; group < pools->groups + POPULARITY_GROUPS; group++) {
        for (int i = 0; i < POPULARITY_TERMS; i++) {
            put_sum(end, group->weights[i]);
            put_sum(end, group->credits[i]);
            put_sum(end, group->exposures[i]);
        }
    }
}

static learning learning_of(const policy *self)
{
    return self->scheme->learning ? self->scheme->learning(self->state) : (learning){0};
}

size_t policy_save_page(const policy *self, policy_cursor *cursor, uint8_t page[POLICY_PAGE_BYTES])
{
    learning known = learning_of(self);
    if (!known.pooled && cursor->kind == PAGE_TOTALS)
        cursor->kind = PAGE_COUNTS;
    if (cursor->kind >= PAGE_KINDS || (cursor->kind == PAGE_COUNTS ? !known.own : !known.pooled))
        return 0;
    uint8_t *end = page;
    le_put(&end, cursor->kind, 1);
    bool finished = true;
    if (cursor->kind == PAGE_TOTALS)
        save_totals(known.pooled, &end);
    else if (cursor->kind == PAGE_COUNTS)
        finished = save_counts(known.own, &cursor->place, &end);
    else if (cursor->kind == PAGE_TITLES)
        finished = save_titles(known.pooled, &cursor->place, &end);
    else if (cursor->kind == PAGE_WEIGHTS)
        save_weights(&known.pooled->pools, &end);
    else
        finished = save_pools(&known.pooled->pools, &cursor->place, &end);
    if (finished)
        *cursor = (policy_cursor){.kind = (uint8_t)(cursor->kind + 1)};
    return (size_t)(end - page);
}

static float take_sum(le_reader *in)
{
    float sum = le_take_float(in);
    in->failed |= isnan(sum) || sum < 0 || sum > max_sum;
    return in->failed ? 0 : sum;
}

static void restore_totals(demand *pooled, le_reader *in)
{
    demand read = *pooled;
    read.requests = take_sum(in);
    float peak_views = take_sum(in), again = take_sum(in);
    for (int i = 0; i < PARTITION_COUNT; i++)
        read.partition_requests[i] = take_sum(in);
    for (int i = 0; i < POSITION_BANDS; i++)
        read.views[i] = take_sum(in);
    if (in->failed)
        return;
    read.peak_views = peak_views == again ? peak_views : read.views[0];
    *pooled = read;
    popularity_resume(&pooled->pools,
                      (double[]){read.requests, read.requests, read.requests, read.requests, read.requests});
}

static void restore_weights(popularity *pools, le_reader *in)
{
    popularity read = *pools;
    double requests[AGEING_SPEEDS];
    for (int i = 0; i < AGEING_SPEEDS; i++)
        requests[i] = take_sum(in);
    for (popularity_group *group = read.groups; group < read.groups + POPULARITY_GROUPS; group++) {
        for (int i = 0; i < POPULARITY_TERMS; i++) {
            group->weights[i] = take_sum(in);
            group->credits[i] = take_sum(in);
            group->exposures[i] = take_sum(in);
        }
    }
    if (in->failed)
        return;
    *pools = read;
    popularity_resume(pools, requests);
}

/* A table is restored no larger than `max`, so that a smaller cache does not keep a larger one's. */
static uint32_t take_slots(le_reader *in, uint64_t max)
{
    uint64_t slots = le_take(in, 4);
    max = max < MAX_SLOTS ? max : MAX_SLOTS;
    return (uint32_t)(slots < max ? slots : max);
}

static void restore_counts(counts *own, le_reader *in, uint64_t capacity)
{
    counts_reserve(own, take_slots(in, capacity / CAPACITY_PER_COUNT_SLOT));
    while (in->left && !in->failed) {
        uint32_t tag = (uint32_t)le_take(in, 4);
        float count = take_sum(in);
        if (!in->failed)
            counts_put(own, tag, count);
    }
}

static void restore_titles(demand *pooled, le_reader *in, uint64_t capacity)
{
    title_stats_reserve(&pooled->titles, take_slots(in, capacity / CAPACITY_PER_TITLE_SLOT));
    while (in->left && !in->failed) {
        title_summary title = {.key = le_take(in, 8)};
        float viewers = take_sum(in), again = take_sum(in);
        for (int i = 0; i < POSITION_BANDS; i++)
            title.views[i] = take_sum(in);
        for (title_rung *rung = title.rungs; rung < title.rungs + TITLE_RUNGS; rung++) {
            rung->bandwidth = (uint32_t)le_take(in, 4);
            rung->requests = take_sum(in);
            rung->live_edge = (uint32_t)le_take(in, 4);
            rung->edge_second = (uint16_t)le_take(in, 2);
            rung->partition = (uint8_t)le_take(in, 1);
            in->failed |= rung->partition >= PARTITION_COUNT;
        }
        in->failed |= title.key == 0;
        if (in->failed)
            return;
        title.viewers = viewers == again ? viewers : title_peak_views(&title, 0);
        *title_stats_claim(&pooled->titles, title.key, 0) = title;
    }
}

static void restore_pools(popularity *pools, le_reader *in, uint64_t capacity)
{
    popularity_reserve(pools, take_slots(in, capacity / CAPACITY_PER_COUNT_SLOT));
    while (in->left && !in->failed) {
        uint32_t tag = (uint32_t)le_take(in, 4);
        double sums[AGEING_SPEEDS];
        for (int i = 0; i < AGEING_SPEEDS; i++)
            sums[i] = take_sum(in);
        in->failed = in->failed || !popularity_put(pools, tag, sums);
    }
}

bool policy_restore_page(policy *self, const uint8_t *page, size_t size)
{
    learning known = learning_of(self);
    le_reader in = le_reader_of(page, size);
    uint64_t kind = le_take(&in, 1);
    if (kind == PAGE_TOTALS && known.pooled)
        restore_totals(known.pooled, &in);
    else if (kind == PAGE_COUNTS && known.own)
        restore_counts(known.own, &in, self->setup.capacity);
    else if (kind == PAGE_TITLES && known.pooled)
        restore_titles(known.pooled, &in, self->setup.capacity);
    else if (kind == PAGE_WEIGHTS && known.pooled)
        restore_weights(&known.pooled->pools, &in);
    else if (kind == PAGE_POOLS && known.pooled)
        restore_pools(&known.pooled->pools, &in, self->setup.capacity);
    return !in.failed;
}
