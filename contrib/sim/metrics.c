#include "contrib/sim/metrics.h"

#include "contrib/sim/catalogue.h"

void metrics_count(metrics *self, const workload *load, const world_request *request, int source)
{
    int path[MOST_TIERS];
    int length = world_path(&load->world, request->node, path);
    int links = 0;
    while (links < length - 1 && path[links] != source)
        links++;
    if (length > self->tiers)
        self->tiers = length;

    uint64_t size = load->sizes[request->object];
    self->requests++;
    self->bytes += size;
    self->down_bytes += size * (uint64_t)links;
    if (source == ORIGIN) {
        self->origin_requests++;
        self->origin_bytes += size;
    } else {
        self->hits[links]++;
    }

    catalogue_entry entry = catalogue_entry_of(load->plan, request->object);
    if (entry.segment && entry.rung + 1 == load->plan->video.rung_count) {
        self->top_rung_requests++;
        self->top_rung_edge_hits += source == request->node;
    }
}

double share_of(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}
