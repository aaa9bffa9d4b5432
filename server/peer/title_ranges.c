#include "server/peer/title_ranges.h"

#include "server/base/wire.h"
#include "server/http/status.h"

#include <stdlib.h>

enum { RUN_BYTES = 24, MAX_RUNS = 32 * 1024, MAX_OBJECTS = 512 * 1024 };

typedef struct {
    uint64_t title;
    text found; /* of title_range */
} search;

static void collect(const item *each, void *context)
{
    search *self = context;
    const entry *head = each->stored.entry;
    const entry_facts *facts = &head->facts;
    const mpd_segment *segment = &facts->media.segment;
    if (segment->title != self->title || !role_is_listed(facts->media.role) || facts->status != HTTP_OK ||
        self->found.size >= MAX_OBJECTS * sizeof(title_range))
        return;
    title_range unit = {segment->representation, segment->title_position, segment->title_position};
    if (segment->single_file) {
        bool is_last = !entry_is_slice(head) || entry_offset(head) + SLICE_SIZE >= facts->total;
        unit.first = entry_offset(head) / SLICE_SIZE;
        unit.last = is_last ? UINT64_MAX : unit.first;
    } else if (segment->kind != MPD_MEDIA || entry_offset(head) > 0) {
        return;
    }
    text_append(&self->found, &unit, sizeof unit);
}

static int compare(const void *first, const void *second)
{
    const title_range *left = first, *right = second;
    if (left->representation != right->representation)
        return left->representation < right->representation ? -1 : 1;
    return (left->first > right->first) - (left->first < right->first);
}

static bool continues(const title_range *run, const title_range *next)
{
    return next->representation == run->representation &&
           (next->first <= run->last || next->first - 1 == run->last);
}

void title_ranges_write(store *cache, uint64_t title, text *runs)
{
    search self = {.title = title};
    for (size_t shard = 0; shard < INDEX_SHARD_COUNT; shard++)
        index_visit(store_index(cache), shard, collect, &self);
    title_range *units = (void *)self.found.data;
    size_t count = self.found.size / sizeof *units;
    if (count)
        qsort(units, count, sizeof *units, compare);
    for (size_t i = 0, written = 0; i < count && written < MAX_RUNS; written++) {
        title_range run = units[i++];
        for (; i < count && continues(&run, &units[i]); i++)
            run.last = units[i].last > run.last ? units[i].last : run.last;
        wire_put(runs, run.representation, 8);
        wire_put(runs, run.first, 8);
        wire_put(runs, run.last, 8);
    }
    runs->failed |= self.found.failed;
    text_free(&self.found);
}

size_t title_ranges_count(span runs)
{
    return runs.size / RUN_BYTES;
}

title_range title_ranges_at(span runs, size_t index)
{
    le_reader in = le_reader_of(runs.data + index * RUN_BYTES, RUN_BYTES);
    title_range run = {.representation = le_take(&in, 8)};
    run.first = le_take(&in, 8);
    run.last = le_take(&in, 8);
    return run;
}

bool title_ranges_find(span runs, uint64_t representation, uint64_t unit, title_range *found)
{
    const title_range wanted = {representation, unit, unit};
    for (size_t low = 0, high = title_ranges_count(runs); low < high;) {
        size_t middle = low + (high - low) / 2;
        *found = title_ranges_at(runs, middle);
        if (compare(found, &wanted) > 0)
            high = middle;
        else if (found->representation == representation && unit <= found->last)
            return true;
        else
            low = middle + 1;
    }
    return false;
}
