/* One direction of a link. Whatever is being sent on it shares its bandwidth equally. */
#pragma once

#include "contrib/sim/trace.h"
#include "policies/reference/event_queue.h"

typedef struct {
    double now;
    event_queue events;
} timeline;

/* Runs the next event that is due by `until`. False if there is none. */
bool timeline_step(timeline *self, double until);

typedef struct {
    timeline *time;
    double bandwidth;
    const trace *varying; /* in place of the bandwidth, unless NULL */
    double trace_start;   /* the trace's own time at the timeline's 0 */
    double delay_seconds;

    /* Each sender is due when `share_bits`, what one sender has been given since the wire was last idle,
     * reaches its mark. So a newcomer changes no one else's place. */
    event_queue senders;
    double share_bits, settled_at;
    queued_event first_done;
} wire;

/* Runs `done` once the bits are across. It must not be in any event queue. */
void wire_send(wire *self, queued_event *done, double bits);
void wire_cancel(wire *self, queued_event *done);
/* Nothing may be sent on it, unless the timeline is not going to run again. */
void wire_clear(wire *self);
