/* Bodies on their way down the links. A request for one that is already on its way to a node waits there for
 * it. A body crosses a link in pieces, each of which a node passes on once it has it. */
#pragma once

#include "contrib/sim/timed/wire.h"
#include "policies/reference/world.h"

/* One body crossing one wire, into a node or a viewer. */
typedef struct transfer {
    uint32_t object;
    int source;   /* the vertex that had the whole body */
    double begun; /* when it was asked for */
    /* Optional, and its owner's to set. The transfer is freed after the call. */
    void (*arrived)(struct transfer *self);
    void *owner;

    /* The rest is traffic.c's. */
    struct traffic *traffic;
    struct transfer **list, *prev, *next; /* the others that go where this one does */
    struct transfer *feeder, *readers, *next_reader;
    wire *over;
    double *pace;
    queued_event step;
    unsigned pieces_sent;
    bool asked, sending;
    double piece_begun, busy_seconds;
} transfer;

typedef struct traffic {
    const world *setting;
    timeline *time;
    unsigned pieces;
    wire wires[MAX_LINKS][2]; /* by the end that they lead to */
    /* The seconds that a bit has lately taken, under load. */
    double paces[MAX_LINKS][2], last_mile_paces[MAX_NODES];
    transfer *into_nodes[MAX_NODES], *into_viewers;
} traffic;

/* `self` starts zeroed. */
void traffic_init(traffic *self, const world *setting, timeline *time, double last_mile_rate);
void traffic_clear(traffic *self);

/* NULL unless the object is on its way to that node. */
transfer *traffic_into(const traffic *self, int node, uint32_t object);
/* The first node from `edge` toward the vertex `source` that the object is on its way to, or else `source`.
 */
int traffic_meeting_point(const traffic *self, int edge, int source, uint32_t object);

/* Brings the object from the vertex `source`, or from a transfer on the way there, to `edge`; and from there
 * to a viewer, if `last_mile` is not NULL. Without one, the edge must be neither the source nor waiting for
 * the object. Returns the last transfer, or NULL when memory ran out. */
transfer *traffic_fetch(traffic *self, int edge, int source, uint32_t object, wire *last_mile);
/* Ends a transfer that feeds no other. Those above it go on. */
void traffic_abandon(transfer *unwanted);

/* The bit/s at which the viewers of `edge` would now get a body from the vertex `source`. */
double traffic_delivery_rate(const traffic *self, int edge, int source);
