/* A node's dealings with its own viewers. Prefetch and CMSD follow server/playback, by the same rules. */
#include "contrib/sim/timed/state.h"

#include "contrib/sim/catalogue.h"
#include "policies/advice.h"
#include "policies/prefetch.h"

#include <math.h>
#include <stdlib.h>
#include <utlist.h>

enum { SHELF_SECONDS = 30, SHELF_BYTES = 8 << 20, SHELF_DIVISOR = 16 };
enum { GAUGE_HALF_LIFE_SECONDS = 10, GAUGE_MEMORY_SECONDS = 600 };

struct edge_fetch {
    edge_fetch *prev, *next;
    timed_run *run;
    int node;
    uint32_t object;
    transfer *body; /* NULL once it is on the shelf */
    double buffered_at;
    unsigned sharing; /* the viewer's fetches that were in flight together */
    bool unclaimed;   /* a prefetch that no viewer has asked for yet */
};

typedef struct {
    timed_run *run;
    int node;
    catalogue_entry asked;
} outlook;

static double rate_of(const old_gauge *gauge, double now)
{
    return gauge->seconds > 0 && now - gauge->measured_at < GAUGE_MEMORY_SECONDS
               ? gauge->bits / gauge->seconds
               : 0;
}

static void measure(old_gauge *gauge, double bits, double seconds, double now)
{
    double kept = exp2((gauge->measured_at - now) / GAUGE_HALF_LIFE_SECONDS);
    *gauge = (old_gauge){gauge->bits * kept + bits, gauge->seconds * kept + seconds, now, gauge->title};
}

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
    if (bits > 0) {
        old_gauge *own = &home->titles[fetched.title % TITLE_GAUGES];
        if (own->title != fetched.title)
            *own = (old_gauge){.title = fetched.title};
        measure(own, bits, (now - body->begun) / self->sharing, now);
        measure(&home->upstream, bits, (now - body->begun) / self->sharing, now);
        measure(&home->one_fetch, bits, now - body->begun, now);
    }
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

/* Returns the bytes that are left on the shelf or on their way to it. */
static uint64_t sweep_buffer(timed_run *run, int node)
{
    uint64_t bytes = 0;
    for (edge_fetch *each = run->edges[node].fetches, *next = NULL; each; each = next) {
        next = each->next;
        if (!each->body && run->time.now - each->buffered_at > SHELF_SECONDS)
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

static int origin_of(const timed_run *run, uint32_t object)
{
    return origin_vertex(world_describe(&run->load->world, object).origin);
}

/* The node at which a request meets the object on its way down, or ORIGIN. */
static int meeting_node(const timed_run *run, int node, uint32_t object)
{
    int vertex = traffic_meeting_point(&run->traffic, node, origin_of(run, object), object);
    return vertex < MAX_NODES ? vertex : ORIGIN;
}

/* Turns the caches' answer into the vertex at which the request ends. */
static int answering_vertex(const timed_run *run, const world_request *asked, int source)
{
    return traffic_meeting_point(&run->traffic, asked->node,
                                 source == ORIGIN ? origin_of(run, asked->object) : source, asked->object);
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

static void look_ahead(timed_run *run, const edge_request *request)
{
    const scenario *plan = run->load->plan;
    const edge_node *home = &run->edges[request->node];
    catalogue_entry ahead = catalogue_entry_of(plan, request->object);
    viewer_pace pace = {.max_depth = caches_options(run->cluster)->prefetch,
                        .bitrate = run->load->world.bitrates[ahead.rung],
                        .duration_ms = (uint32_t)(plan->video.segment_seconds * 1000),
                        .upstream_rate = rate_of(&home->upstream, run->time.now),
                        .fetch_rate = rate_of(&home->one_fetch, run->time.now),
                        .interval_ms = (int64_t)(request->interval * 1000),
                        .waited = request->waited};
    prefetch_plan reach = prefetch_plan_for(&pace);
    uint64_t shelf_room = SHELF_BYTES + plan->nodes[request->node].capacity / SHELF_DIVISOR;
    for (unsigned step = 0, in_flight = 0;
         step < reach.depth && in_flight < reach.at_once && ++ahead.position < plan->video.segments; step++) {
        uint32_t object = catalogue_number(plan, ahead);
        bool on_its_way = traffic_into(&run->traffic, request->node, object) != NULL;
        if (!on_its_way && is_here(run, request->node, object))
            continue;
        if (!on_its_way && sweep_buffer(run, request->node) >= shelf_room)
            return;
        if (!on_its_way)
            prefetch(run, request, object, reach.at_once, false);
        in_flight++;
    }
}

/* On a tight link, a miss ends the prefetches in flight for the title's other bitrates. */
static void give_way(timed_run *run, const edge_request *request)
{
    const world *setting = &run->load->world;
    world_object asked = world_describe(setting, request->object);
    double rate = rate_of(&run->edges[request->node].upstream, run->time.now);
    for (edge_fetch *each = run->edges[request->node].fetches, *next = NULL; each; each = next) {
        next = each->next;
        world_object rival = world_describe(setting, each->object);
        if (each->unclaimed && each->body && !each->body->readers && rival.title == asked.title &&
            rival.rung != asked.rung && rate_is_tight(rate, rival.bandwidth)) {
            traffic_abandon(each->body);
            end_fetch(each);
        }
    }
}

static unsigned scan_ahead(void *context, int rung_index, unsigned count, uint32_t *resident)
{
    const outlook *self = context;
    const scenario *plan = self->run->load->plan;
    catalogue_entry ahead = self->asked;
    ahead.rung = (uint32_t)rung_index;
    unsigned seen = 0;
    for (; seen < count && ++ahead.position < plan->video.segments; seen++)
        *resident |= (uint32_t)is_here(self->run, self->node, catalogue_number(plan, ahead)) << seen;
    return seen;
}

static double title_rate(const timed_run *run, const edge_request *request, uint32_t title)
{
    const edge_node *home = &run->edges[request->node];
    const old_gauge *own = &home->titles[title % TITLE_GAUGES];
    if (network_distance(run->load->world.links, request->node, origin_of(run, request->object)) == 1)
        return rate_of(&home->upstream, run->time.now);
    return own->title == title ? rate_of(own, run->time.now) : 0;
}

static void steer(timed_run *run, edge_request *request)
{
    const world *setting = &run->load->world;
    const scheme_options *options = caches_options(run->cluster);
    outlook context = {run, request->node, catalogue_entry_of(run->load->plan, request->object)};
    request->highest = setting->rung_count - 1;
    request->looks_ahead = false;
    if (!context.asked.segment || !(options->cmsd || options->prefetch))
        return;
    viewer_outlook seen = {
        .rungs = {setting->bitrates, setting->rung_count},
        .rung = (int)context.asked.rung,
        .duration_ms = (uint32_t)(setting->segment_seconds * 1000),
        .upstream_rate = title_rate(run, request, context.asked.title),
        .relay_rate =
            setting->streaming ? 0 : traffic_delivery_rate(&run->traffic, request->node, request->node),
        .scan_ahead = scan_ahead,
        .context = &context};
    int highest = advice_highest_rung(&seen);
    if (options->cmsd)
        request->highest = (unsigned)highest;
    if (!options->prefetch ||
        advice_expects_switch(&seen, options->cmsd ? highest : (int)setting->rung_count - 1))
        return;
    /* While this segment is still arriving, the next would compete with it. */
    request->looks_ahead = request->waited;
    if (!request->waited)
        look_ahead(run, request);
}

static double reward_of(timed_run *run, const world_request *asked, int source)
{
    const world *setting = &run->load->world;
    world_object described = world_describe(setting, asked->object);
    if (source >= MAX_NODES || !described.segment)
        return 0;
    ladder rungs = {setting->bitrates, setting->rung_count};
    int msb = msb_of_rate(rungs, traffic_delivery_rate(&run->traffic, asked->node, source));
    double reward = reward_of_hit(rungs, described.rung, msb, setting->settings.eta);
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
    request->reward = reward_of(run, &asked, body->source);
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
