/* Sums are saved in requests, not in the unit of counts.h, which changes from page to page. */
#include "policies/saving.h"

#include "policies/demand.h"
#include "policies/little_endian.h"
#include "policies/scheme.h"

#include <math.h>

enum { PAGE_TOTALS, PAGE_COUNTS, PAGE_TITLES, PAGE_KINDS };
enum { COUNT_SLOTS_PER_PAGE = 8000, TITLE_SLOTS_PER_PAGE = 128, MAX_SLOTS = 1 << 30 };

/* A restored table gets at most one slot for this many bytes of the capacity. */
enum { CAPACITY_PER_COUNT_SLOT = 128, CAPACITY_PER_TITLE_SLOT = 16384 };

static const float max_sum = 1e18F;

static void put_sum(uint8_t **end, double sum)
{
    le_put_float(end, (float)sum);
}

static void save_totals(const demand *pooled, uint8_t **end)
{
    double weight = pooled->own.weight;
    put_sum(end, pooled->requests / weight);
    put_sum(end, pooled->recent_requests / pooled->recent_weight);
    put_sum(end, pooled->audience / weight);
    for (int i = 0; i < PARTITION_COUNT; i++)
        put_sum(end, pooled->partition_requests[i] / weight);
    for (int i = 0; i < POSITION_BANDS; i++)
        put_sum(end, pooled->views[i] / weight);
}

/* Each of these two returns whether it reached the end of its table. */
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
        put_sum(end, title->audience / weight);
        put_sum(end, title->recent_audience / pooled->recent_weight);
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
    else
        finished = save_titles(known.pooled, &cursor->place, &end);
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
    read.recent_requests = take_sum(in);
    read.audience = take_sum(in);
    for (int i = 0; i < PARTITION_COUNT; i++)
        read.partition_requests[i] = take_sum(in);
    for (int i = 0; i < POSITION_BANDS; i++)
        read.views[i] = take_sum(in);
    if (!in->failed)
        *pooled = read;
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
        title.audience = take_sum(in);
        title.recent_audience = take_sum(in);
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
        if (!in->failed)
            *title_stats_claim(&pooled->titles, title.key, 0) = title;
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
    return !in.failed;
}
