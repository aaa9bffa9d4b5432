#include "contrib/sim/timed/state.h"

#include "server/base/tasks.h"

#include <stdlib.h>

static void await_arrival(timed_run *self)
{
    if (self->next_arrival < self->load->request_count)
        event_queue_put(&self->time.events, &self->arrival, self->load->requests[self->next_arrival].seconds);
}

static void on_arrival(queued_event *due)
{
    timed_run *self = CONTAINER_OF(due, timed_run, arrival);
    viewer_start(self, self->next_arrival++);
    await_arrival(self);
}

timed_run *timed_create(const workload *load, caches *cluster, metrics *result)
{
    timed_run *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->load = load;
    self->cluster = cluster;
    self->result = result;
    self->arrival.run = on_arrival;
    traffic_init(&self->traffic, &load->world, &self->time, trace_mean_rate(&load->plan->player.last_mile));
    await_arrival(self);
    return self;
}

void timed_free(timed_run *self)
{
    if (!self)
        return;
    viewers_clear(self);
    edges_clear(self);
    traffic_clear(&self->traffic);
    event_queue_clear(&self->time.events);
    free(self);
}

const char *timed_advance(timed_run *self, double until)
{
    while (!self->failure && timeline_step(&self->time, until))
        continue;
    return self->time.events.failed ? "out of memory" : self->failure;
}

double timed_delivery_rate(const void *context, int edge, int source)
{
    return traffic_delivery_rate(&((const timed_run *)context)->traffic, edge, source);
}

double timed_reward_of(const timed_run *self, int node)
{
    return self->rewards[node];
}
