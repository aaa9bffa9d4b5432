#include "policies/title_stats.h"

#include <assert.h>
#include <stdlib.h>

enum { WAYS = 4, FIRST_SLOTS = 4096, OBJECTS_PER_SLOT = 16 };

bool title_stats_init(title_stats *self)
{
    *self = (title_stats){calloc(FIRST_SLOTS, sizeof(title_summary)), FIRST_SLOTS, 0};
    return self->slots != NULL;
}

void title_stats_clear(title_stats *self)
{
    free(self->slots);
    self->slots = NULL;
}

/* The title's slot, or else the one that it would take. */
static title_summary *slot_for(const title_stats *self, uint64_t key)
{
    title_summary *ways = &self->slots[(key * WAYS) & (self->slot_count - 1)];
    title_summary *smallest = ways;
    for (int i = 0; i < WAYS; i++) {
        if (ways[i].key == key)
            return &ways[i];
        if (!ways[i].key || (smallest->key && ways[i].viewers < smallest->viewers))
            smallest = &ways[i];
    }
    return smallest;
}

const title_summary *title_stats_find(const title_stats *self, uint64_t key)
{
    const title_summary *slot = slot_for(self, key);
    return slot->key == key ? slot : NULL;
}

/* Without memory the old table stays, and merely forgets sooner. */
static void grow(title_stats *self)
{
    title_stats grown = {.slot_count = self->slot_count * 2, .used_slots = self->used_slots};
    grown.slots = calloc(grown.slot_count, sizeof(title_summary));
    if (!grown.slots)
        return;
    for (uint32_t i = 0; i < self->slot_count; i++)
        if (self->slots[i].key)
            *slot_for(&grown, self->slots[i].key) = self->slots[i];
    free(self->slots);
    *self = grown;
}

title_summary *title_stats_claim(title_stats *self, uint64_t key, uint32_t resident_objects)
{
    assert(key != 0);
    if (self->used_slots > self->slot_count / 4 * 3 && resident_objects / OBJECTS_PER_SLOT > self->slot_count)
        grow(self);
    title_summary *slot = slot_for(self, key);
    self->used_slots += !slot->key;
    if (slot->key != key)
        *slot = (title_summary){.key = key};
    return slot;
}

void title_stats_reserve(title_stats *self, uint32_t slots)
{
    for (uint32_t before = 0; self->slot_count != before && self->slot_count <= slots / 2;) {
        before = self->slot_count;
        grow(self);
    }
}

void title_stats_rescale(title_stats *self, double factor)
{
    for (uint32_t i = 0; i < self->slot_count; i++) {
        title_summary *title = &self->slots[i];
        if (!title->key)
            continue;
        title->viewers *= factor;
        for (int j = 0; j < POSITION_BANDS; j++)
            title->views[j] *= (float)factor;
        for (int j = 0; j < TITLE_RUNGS; j++)
            title->rungs[j].requests *= (float)factor;
    }
}

double title_peak_views(const title_summary *title, int band)
{
    float peak = 0;
    for (int i = band; i < POSITION_BANDS; i++)
        if (title->views[i] > peak)
            peak = title->views[i];
    return peak;
}

int title_find_rung(const title_summary *title, uint8_t partition, uint32_t bandwidth)
{
    for (int i = 0; i < TITLE_RUNGS; i++)
        if (title->rungs[i].bandwidth == bandwidth && title->rungs[i].partition == partition)
            return i;
    return -1;
}

title_rung *title_claim_rung(title_summary *title, uint8_t partition, uint32_t bandwidth)
{
    int found = title_find_rung(title, partition, bandwidth);
    if (found >= 0)
        return &title->rungs[found];
    title_rung *rarest = title->rungs;
    for (int i = 1; i < TITLE_RUNGS; i++)
        if (title->rungs[i].requests < rarest->requests)
            rarest = &title->rungs[i];
    *rarest = (title_rung){.bandwidth = bandwidth, .partition = partition};
    return rarest;
}

int position_band(uint32_t position)
{
    if (position < 4)
        return (int)position;
    int octave = 31 - __builtin_clz(position);
    int band = 2 * octave + (int)((position >> (octave - 1)) & 1);
    return band < POSITION_BANDS ? band : POSITION_BANDS - 1;
}

uint32_t position_band_width(int band)
{
    return band < 4 ? 1 : 1U << (band / 2 - 1);
}
