#include "contrib/sim/catalogue.h"

#include "policies/mix.h"
#include "policies/policy.h"

#include <math.h>

uint32_t catalogue_title_objects(const scenario *plan)
{
    return 1 + (uint32_t)plan->video.segments * plan->video.rung_count;
}

/* Spread evenly in the logarithm, about a mean of 1. */
double catalogue_size_factor(const video *shape, double rank)
{
    double spread = shape->size_spread;
    return spread > 1 ? pow(spread, rank) * log(spread) / (spread - 1) : 1;
}

static uint64_t size_of(const video *shape, catalogue_entry entry)
{
    if (!entry.segment)
        return shape->rung_count ? shape->manifest_bytes : 1;
    double factor = catalogue_size_factor(shape, (double)(mix_pair(0, entry.title) >> 11) * 0x1p-53);
    return (uint64_t)ceil((double)shape->ladder[entry.rung].segment_bytes * factor);
}

double catalogue_bytes(const scenario *plan)
{
    double bytes = plan->video.rung_count ? 0 : plan->title_count;
    for (uint32_t i = 0; i < plan->title_count * plan->video.rung_count; i++) {
        catalogue_entry entry = {i / plan->video.rung_count, 0, i % plan->video.rung_count, true};
        bytes += (double)(size_of(&plan->video, entry) * plan->video.segments);
    }
    return bytes;
}

uint32_t catalogue_number(const scenario *plan, catalogue_entry entry)
{
    uint32_t first = entry.title * catalogue_title_objects(plan);
    return entry.segment ? first + 1 + entry.position * plan->video.rung_count + entry.rung : first;
}

catalogue_entry catalogue_entry_of(const scenario *plan, uint32_t object)
{
    uint32_t title = object / catalogue_title_objects(plan);
    uint32_t within = object % catalogue_title_objects(plan);
    unsigned rungs = plan->video.rung_count;
    if (within == 0 || rungs == 0)
        return (catalogue_entry){.title = title};
    return (catalogue_entry){title, (within - 1) / rungs, (within - 1) % rungs, true};
}

uint32_t catalogue_size(const scenario *plan, uint32_t object)
{
    return (uint32_t)size_of(&plan->video, catalogue_entry_of(plan, object));
}

world_object catalogue_describe(const scenario *plan, uint32_t object)
{
    catalogue_entry entry = catalogue_entry_of(plan, object);
    world_object described = {
        .title = entry.title,
        .origin = (uint8_t)(entry.title % (uint32_t)plan->links.origin_count),
        .partition = plan->video.rung_count ? PARTITION_STARTUP : PARTITION_OTHER,
    };
    if (entry.segment) {
        described.position = entry.position;
        described.bandwidth = (uint32_t)plan->video.ladder[entry.rung].bandwidth;
        described.partition = partition_of_video(described.bandwidth);
        described.rung = (uint8_t)entry.rung;
        described.layer = plan->video.layered ? described.rung : 0;
        described.media = described.segment = true;
    }
    return described;
}
