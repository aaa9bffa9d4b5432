#include "contrib/sim/timed/wire.h"

#include "server/base/tasks.h"

#include <math.h>

bool timeline_step(timeline *self, double until)
{
    queued_event *next = event_queue_first(&self->events);
    if (!next || next->due > until || self->events.failed)
        return false;
    event_queue_remove(&self->events, next);
    self->now = next->due;
    next->run(next);
    return true;
}

static double bits_by(const wire *self, double seconds)
{
    return self->varying ? trace_bits_by(self->varying, self->trace_start + seconds)
                         : seconds * self->bandwidth;
}

static double time_for(const wire *self, double bits)
{
    return self->varying ? trace_time_for(self->varying, bits) - self->trace_start : bits / self->bandwidth;
}

/* Comes before any change in the number of senders. */
static void settle(wire *self)
{
    double now = self->time->now, count = (double)self->senders.count;
    self->share_bits =
        count > 0 ? self->share_bits + (bits_by(self, now) - bits_by(self, self->settled_at)) / count : 0;
    self->settled_at = now;
}

static void await_first(wire *self)
{
    const queued_event *first = event_queue_first(&self->senders);
    self->time->events.failed |= self->senders.failed;
    if (!first) {
        event_queue_remove(&self->time->events, &self->first_done);
        return;
    }
    double now = self->time->now, bits = (first->due - self->share_bits) * (double)self->senders.count;
    event_queue_put(&self->time->events, &self->first_done,
                    fmax(time_for(self, bits_by(self, now) + bits), now));
}

static void on_first_done(queued_event *event)
{
    wire *self = CONTAINER_OF(event, wire, first_done);
    queued_event *done = event_queue_first(&self->senders);
    wire_cancel(self, done);
    done->run(done);
}

void wire_send(wire *self, queued_event *done, double bits)
{
    settle(self);
    self->first_done.run = on_first_done;
    event_queue_put(&self->senders, done, self->share_bits + bits);
    await_first(self);
}

void wire_cancel(wire *self, queued_event *done)
{
    settle(self);
    event_queue_remove(&self->senders, done);
    await_first(self);
}

void wire_clear(wire *self)
{
    event_queue_clear(&self->senders);
}
