/* A node's dealings with its own viewers. Prefetch, CMSD and the rate gauges are the code in policies/ that
 * the server runs. */
#include "contrib/sim/timed/state.h"

#include "contrib/sim/catalogue.h"
#include "policies/advice.h"
#include "policies/prefetch.h"

#include <stdlib.h>
#include <utlist.h>

struct edge_fetch {
    edge_fetch *prev, *next;
    timed_run *run;
    int node;
    uint32_t object;
    transfer *body; /* NULL once it is in the prefetch buffer */
    double buffered_at;
    unsigned sharing; /* the viewer's fetches that were in flight together */
    bool unclaimed;   /* a prefetch that no viewer has asked for yet */
};

/* Where a look at the segments after a request has got to. */
typedef struct {
    timed_run *run;
    const edge_request *request;
    catalogue_entry at;
} title_cursor;

static void end_fetch(edge_fetch *self)
{
    DL_DELETE(self->run->edges[self->node].fetches, self);
    free(self);
}

static void on_fetched(transfer *body)
{
    edge_fetch *self = body->owner;
    const world *setting = &self->run->load->world;
    edge_node *home = &self->run->edges[self->node];
    double now = self->run->time.now;
    world_object fetched = world_describe(setting, self->object);
    double bits = fetched.bandwidth * setting->segment_seconds;
    if (bits > 0)
        upstream_rates_add(&home->rates, fetched.title, bits, now - body->begun, self->sharing, now);
    self->body = NULL;
    self->buffered_at = now;
    if (!self->unclaimed)
        end_fetch(self);
}

static void watch(timed_run *run, int node, transfer *body, unsigned sharing, bool unclaimed)
{
    edge_fetch *added = malloc(sizeof *added);
    if (!added) {
        run->failure = "out of memory";
        return;
    }
    *added = (edge_fetch){.run = run,
                          .node = node,
                          .object = body->object,
                          .body = body,
                          .sharing = sharing,
                          .unclaimed = unclaimed};
    DL_APPEND(run->edges[node].fetches, added);
    body->arrived = on_fetched;
    body->owner = added;
}

static edge_fetch *fetch_of(const timed_run *run, int node, uint32_t object)
{
    edge_fetch *found = run->edges[node].fetches;
    while (found && found->object != object)
        found = found->next;
    return found;
}

/* Returns the bytes that are left in the prefetch buffer or on their way to it. */
static uint64_t sweep_buffer(timed_run *run, int node)
{
    uint64_t bytes = 0;
    for (edge_fetch *each = run->edges[node].fetches, *next = NULL; each; each = next) {
        next = each->next;
        if (!each->body && run->time.now - each->buffered_at > PREFETCH_KEPT_S)
            end_fetch(each);
        else if (each->unclaimed)
            bytes += run->load->sizes[each->object];
    }
    return bytes;
}

static bool is_here(const timed_run *run, int node, uint32_t object)
{
    const edge_fetch *fetching = fetch_of(run, node, object);
    return fetching ? !fetching->body : caches_hold(run->cluster, node, object);
}

/* The node at which a request meets the object on its way down, or ORIGIN. */
static int meeting_node(const timed_run *run, int node, uint32_t object)
{
    int vertex =
        traffic_meeting_point(&run->traffic, node, world_origin_of(&run->load->world, object), object);
    return vertex < MAX_NODES ? vertex : ORIGIN;
}

/* Turns the caches' answer into the vertex at which the request ends. */
static int answering_vertex(const timed_run *run, const world_request *asked, int source)
{
    int vertex = world_source_vertex(&run->load->world, asked->object, source);
    return traffic_meeting_point(&run->traffic, asked->node, vertex, asked->object);
}

static void prefetch(timed_run *run, const edge_request *cause, uint32_t object, unsigned sharing, bool keeps)
{
    world_request asked = {run->time.now, object, cause->node};
    int source = (keeps ? caches_fetch_and_keep : caches_fetch_ahead)(run->cluster, &asked,
                                                                      meeting_node(run, asked.node, object));
    source = answering_vertex(run, &asked, source);
    transfer *body = traffic_fetch(&run->traffic, asked.node, source, object, NULL);
    if (body)
        watch(run, asked.node, body, sharing, !keeps);
    if (cause->counts)
        metrics_count_prefetch(run->result, cause->counts, run->load, &asked, source);
}

static void prefetch_by_forecast(timed_run *run, const edge_request *cause, const world_request *served)
{
    uint32_t objects[MAX_PREFETCH_REQUESTS];
    for (size_t i = 0, count = caches_forecast_prefetches(run->cluster, served, objects); i < count; i++)
        if (!fetch_of(run, cause->node, objects[i]) && !traffic_into(&run->traffic, cause->node, objects[i]))
            prefetch(run, cause, objects[i], 1, true);
}

static segment_presence fetch_next(void *context, const prefetch_step *step)
{
    title_cursor *self = context;
    timed_run *run = self->run;
    const scenario *plan = run->load->plan;
    int node = self->request->node;
    if (++self->at.position >= plan->video.segments)
        return SEGMENT_ABSENT;
    uint32_t object = catalogue_number(plan, self->at);
    if (traffic_into(&run->traffic, node, object))
        return SEGMENT_IN_FLIGHT;
    if (is_here(run, node, object))
        return fetch_of(run, node, object) ? SEGMENT_BUFFERED : SEGMENT_STORED;
    if (sweep_buffer(run, node) >= prefetch_buffer_limit(plan->nodes[node].capacity, step->is_next))
        return SEGMENT_ABSENT;
    prefetch(run, self->request, object, step->at_once, false);
    return SEGMENT_IN_FLIGHT;
}

static void look_ahead(timed_run *run, const edge_request *request)
{
    const scenario *plan = run->load->plan;
    const upstream_rates *rates = &run->edges[request->node].rates;
    title_cursor cursor = {run, request, catalogue_entry_of(plan, request->object)};
    viewer_pace pace = {.max_depth = caches_options(run->cluster)->prefetch,
                        .bitrate = run->load->world.bitrates[cursor.at.rung],
                        .duration_ms = (uint32_t)(plan->video.segment_seconds * 1000),
                        .upstream_rate = rate_gauge_read(&rates->together, run->time.now),
                        .fetch_rate = rate_gauge_read(&rates->each, run->time.now),
                        .interval_ms = (int64_t)(request->interval * 1000),
                        .waited = request->waited};
    prefetch_walk(&pace, fetch_next, &cursor);
}

/* On a tight link, a miss ends the prefetches in flight for the title's other bitrates. A miss of its
 * manifest counts as one of the lowest rung. */
static void give_way(timed_run *run, const edge_request *request)
{
    const world *setting = &run->load->world;
    world_object asked = world_describe(setting, request->object);
    double rate = rate_gauge_read(&run->edges[request->node].rates.together, run->time.now);
    for (edge_fetch *each = run->edges[request->node].fetches, *next = NULL; each; each = next) {
        next = each->next;
        world_object rival = world_describe(setting, each->object);
        if (each->unclaimed && each->body && !each->body->readers && rival.title == asked.title &&
            prefetch_gives_way(rival.bandwidth, setting->bitrates[asked.rung], rate)) {
            traffic_abandon(each->body);
            end_fetch(each);
        }
    }
}

static unsigned scan_ahead(void *context, int rung_index, unsigned count, uint32_t *resident)
{
    const title_cursor *self = context;
    const scenario *plan = self->run->load->plan;
    catalogue_entry ahead = self->at;
    ahead.rung = (uint32_t)rung_index;
    unsigned seen = 0;
    for (; seen < count && ++ahead.position < plan->video.segments; seen++)
        *resident |= (uint32_t)is_here(self->run, self->request->node, catalogue_number(plan, ahead)) << seen;
    return seen;
}

static double title_rate(const timed_run *run, const edge_request *request, uint32_t title)
{
    const world *setting = &run->load->world;
    int links_to_origin =
        network_distance(setting->links, request->node, world_origin_of(setting, request->object));
    return upstream_rate_for(&run->edges[request->node].rates, title, links_to_origin != 1, run->time.now);
}

static void steer(timed_run *run, edge_request *request)
{
    const world *setting = &run->load->world;
    const scheme_options *options = caches_options(run->cluster);
    title_cursor context = {run, request, catalogue_entry_of(run->load->plan, request->object)};
    request->highest = setting->rung_count - 1;
    request->looks_ahead = false;
    if (!context.at.segment || !(options->cmsd || options->prefetch))
        return;
    viewer_outlook seen = {
        .rungs = {setting->bitrates, setting->rung_count},
        .rung = (int)context.at.rung,
        .duration_ms = (uint32_t)(setting->segment_seconds * 1000),
        .upstream_rate = title_rate(run, request, context.at.title),
        .relay_rate =
            setting->streaming ? 0 : traffic_delivery_rate(&run->traffic, request->node, request->node),
        .scan_ahead = scan_ahead,
        .context = &context};
    int highest = advice_highest_rung(&seen);
    if (options->cmsd)
        request->highest = (unsigned)highest;
    if (!options->prefetch ||
        upstream_is_saturated(&run->edges[request->node].rates, setting->bitrates[setting->rung_count - 1],
                              run->time.now) ||
        advice_expects_rise(&seen, highest))
        return;
    /* While this segment is still arriving, the next would compete with it. */
    request->looks_ahead = request->waited;
    if (!request->waited)
        look_ahead(run, request);
}

static double credit_reward(timed_run *run, const world_request *asked, int source)
{
    if (source >= MAX_NODES)
        return 0;
    double rate = traffic_delivery_rate(&run->traffic, asked->node, source);
    double reward = world_hit_reward(&run->load->world, asked->object, rate);
    run->rewards[source] += reward;
    return reward;
}

transfer *edge_serve(timed_run *run, edge_request *request, wire *last_mile)
{
    world_request asked = {run->time.now, request->object, request->node};
    sweep_buffer(run, asked.node);
    edge_fetch *fetching = fetch_of(run, asked.node, asked.object);
    int source = caches_serve(run->cluster, &asked,
                              fetching ? asked.node : meeting_node(run, asked.node, asked.object));
    source = answering_vertex(run, &asked, source);
    bool aggregated = source < MAX_NODES && traffic_into(&run->traffic, source, asked.object);
    bool prefetched = (caches_claim_prefetched(run->cluster, &asked) && source == asked.node) ||
                      (fetching && fetching->unclaimed);
    request->waited = source != asked.node || aggregated;
    if (fetching && !fetching->body)
        end_fetch(fetching);
    else if (fetching)
        fetching->unclaimed = false;
    if (source != asked.node)
        give_way(run, request);

    transfer *body = traffic_fetch(&run->traffic, asked.node, source, asked.object, last_mile);
    if (!body)
        return NULL;
    if (source != asked.node)
        watch(run, asked.node, body->feeder, 1, false);
    request->reward = credit_reward(run, &asked, body->source);
    if (request->counts) {
        metrics_count(run->result, request->counts, run->load, &asked, source);
        request->counts->reward += request->reward;
        request->counts->aggregated += aggregated;
        request->counts->prefetch_used_bytes += prefetched ? run->load->sizes[asked.object] : 0;
    }
    steer(run, request);
    prefetch_by_forecast(run, request, &asked);
    return body;
}

void edge_delivered(timed_run *run, const edge_request *request)
{
    if (request->looks_ahead)
        look_ahead(run, request);
}

void edges_clear(timed_run *run)
{
    for (int node = 0; node < MAX_NODES; node++)
        for (edge_fetch *each = run->edges[node].fetches, *next = NULL; each; each = next) {
            next = each->next;
            end_fetch(each);
        }
}
