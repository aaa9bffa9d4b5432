#include "contrib/sim/timed/traffic.h"

#include "server/base/tasks.h"

#include <math.h>
#include <stdlib.h>
#include <utlist.h>

/* Each further link adds a sixteenth of the body's time on it. */
enum { STREAMING_PIECES = 16 };

static const double newest_pace_weight = 0.01;

void traffic_init(traffic *self, const world *setting, timeline *time, double last_mile_rate)
{
    self->setting = setting;
    self->time = time;
    self->pieces = setting->streaming ? STREAMING_PIECES : 1;
    for (int i = 0; i < 2 * setting->links->link_count; i++) {
        const network_link *link = &setting->links->links[i / 2];
        self->wires[i / 2][i % 2] =
            (wire){.time = time, .bandwidth = link->bandwidth, .delay_seconds = link->delay_seconds};
        self->paces[i / 2][i % 2] = 1 / link->bandwidth;
    }
    for (int node = 0; node < setting->node_count; node++)
        self->last_mile_paces[node] = 1 / last_mile_rate;
}

static void free_all(transfer *list)
{
    for (transfer *next = NULL; list; list = next) {
        next = list->next;
        free(list);
    }
}

void traffic_clear(traffic *self)
{
    for (int i = 0; i < 2 * MAX_LINKS; i++)
        wire_clear(&self->wires[i / 2][i % 2]);
    for (int node = 0; node < MAX_NODES; node++)
        free_all(self->into_nodes[node]);
    free_all(self->into_viewers);
}

transfer *traffic_into(const traffic *self, int node, uint32_t object)
{
    transfer *found = self->into_nodes[node];
    while (found && found->object != object)
        found = found->next;
    return found;
}

int traffic_meeting_point(const traffic *self, int edge, int source, uint32_t object)
{
    while (edge != source && !traffic_into(self, edge, object))
        edge = network_next(self->setting->links, edge, source);
    return edge;
}

static double bits_of(const transfer *self)
{
    return 8.0 * self->traffic->setting->sizes[self->object];
}

static void send_next_piece(transfer *self)
{
    if (!self->asked || self->sending || (self->feeder && self->feeder->pieces_sent <= self->pieces_sent))
        return;
    self->sending = true;
    self->piece_begun = self->traffic->time->now;
    wire_send(self->over, &self->step, bits_of(self) / self->traffic->pieces);
}

static void detach(transfer *self)
{
    DL_DELETE(*self->list, self);
    for (transfer *reader = self->readers; reader; reader = reader->next_reader)
        reader->feeder = NULL;
    if (self->feeder)
        LL_DELETE2(self->feeder->readers, self, next_reader);
}

/* The request has reached the sender, or else a piece is across. */
static void on_step(queued_event *step)
{
    transfer *self = CONTAINER_OF(step, transfer, step);
    if (self->sending) {
        self->sending = false;
        self->pieces_sent++;
        self->busy_seconds += self->traffic->time->now - self->piece_begun;
        for (transfer *reader = self->readers; reader; reader = reader->next_reader)
            send_next_piece(reader);
    }
    self->asked = true;
    if (self->pieces_sent < self->traffic->pieces) {
        send_next_piece(self);
        return;
    }
    if (bits_of(self) > 0)
        *self->pace += newest_pace_weight * (self->busy_seconds / bits_of(self) - *self->pace);
    detach(self);
    if (self->arrived)
        self->arrived(self);
    free(self);
}

/* A link's delay is charged for both ways at once, before the first piece. */
static transfer *add_transfer(transfer shape, double *round_trip)
{
    transfer *added = malloc(sizeof *added);
    timeline *time = shape.traffic->time;
    if (!added) {
        time->events.failed = true;
        return NULL;
    }
    *added = shape;
    added->step.run = on_step;
    added->begun = time->now;
    DL_APPEND(*added->list, added);
    *round_trip += 2 * added->over->delay_seconds;
    event_queue_put(&time->events, &added->step, time->now + *round_trip);
    return added;
}

static void feed(transfer *feeder, transfer *reader)
{
    if (feeder && reader) {
        reader->feeder = feeder;
        LL_PREPEND2(feeder->readers, reader, next_reader);
    }
}

transfer *traffic_fetch(traffic *self, int edge, int source, uint32_t object, wire *last_mile)
{
    const network *links = self->setting->links;
    int meeting = traffic_meeting_point(self, edge, source, object);
    transfer *joined = meeting < MAX_NODES ? traffic_into(self, meeting, object) : NULL;
    transfer shape = {.object = object, .source = joined ? joined->source : source, .traffic = self};
    transfer *last = NULL, *below = NULL;
    double round_trip = 0;
    if (last_mile) {
        shape.list = &self->into_viewers;
        shape.over = last_mile;
        shape.pace = &self->last_mile_paces[edge];
        last = below = add_transfer(shape, &round_trip);
    }
    for (int node = edge; node != meeting; node = network_next(links, node, source)) {
        int link = links->first_links[node][source], end = links->links[link].ends[1] == node;
        shape.list = &self->into_nodes[node];
        shape.over = &self->wires[link][end];
        shape.pace = &self->paces[link][end];
        transfer *added = add_transfer(shape, &round_trip);
        feed(added, below);
        below = added;
        last = last ? last : added;
    }
    feed(joined, below);
    return self->time->events.failed ? NULL : last;
}

void traffic_abandon(transfer *unwanted)
{
    if (unwanted->sending)
        wire_cancel(unwanted->over, &unwanted->step);
    else
        event_queue_remove(&unwanted->traffic->time->events, &unwanted->step);
    detach(unwanted);
    free(unwanted);
}

double traffic_delivery_rate(const traffic *self, int edge, int source)
{
    const network *links = self->setting->links;
    double slowest = self->last_mile_paces[edge], all = slowest;
    for (int node = edge; node != source; node = network_next(links, node, source)) {
        int link = links->first_links[node][source];
        double pace = self->paces[link][links->links[link].ends[1] == node];
        slowest = fmax(slowest, pace);
        all += pace;
    }
    return 1 / (slowest + (all - slowest) / self->pieces);
}
