#include "contrib/sim/catalogue.h"

#include "policies/mix.h"

enum { OBJECT_IDS = 1, TITLE_IDS };

uint32_t catalogue_title_objects(const scenario *plan)
{
    return 1 + (uint32_t)plan->video.segments * plan->video.rung_count;
}

double catalogue_bytes(const scenario *plan)
{
    double title_bytes = plan->video.rung_count ? 0 : 1;
    for (unsigned i = 0; i < plan->video.rung_count; i++)
        title_bytes += (double)(plan->video.ladder[i].segment_bytes * plan->video.segments);
    return title_bytes * plan->title_count;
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

static uint64_t size_of(const video *shape, catalogue_entry entry)
{
    if (entry.segment)
        return shape->ladder[entry.rung].segment_bytes;
    return shape->rung_count ? shape->manifest_bytes : 1;
}

uint32_t catalogue_size(const scenario *plan, uint32_t object)
{
    return (uint32_t)size_of(&plan->video, catalogue_entry_of(plan, object));
}

policy_object catalogue_describe(const scenario *plan, uint32_t object)
{
    catalogue_entry entry = catalogue_entry_of(plan, object);
    policy_object described = {
        .id = mix_pair(OBJECT_IDS, object),
        .size = size_of(&plan->video, entry) + plan->object_overhead_bytes,
        .partition = plan->video.rung_count ? PARTITION_STARTUP : PARTITION_OTHER,
    };
    if (entry.segment) {
        described.title = mix_pair(TITLE_IDS, entry.title);
        described.position = entry.position;
        described.bandwidth = (uint32_t)plan->video.ladder[entry.rung].bandwidth;
        described.partition = partition_of_video(described.bandwidth);
        described.media = true;
    }
    return described;
}
