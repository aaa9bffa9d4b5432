/* Things that are due, earliest first, and among equals in the order they were put. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Lives inside its owner. Starts zeroed, apart from `run`. */
typedef struct queued_event {
    void (*run)(struct queued_event *self);
    double due;
    uint64_t order;
    size_t place; /* in the heap, from 1; 0 outside it */
} queued_event;

/* Starts zeroed. When memory runs out an event is lost and `failed` stays set. */
typedef struct {
    queued_event **heap;
    size_t count, room;
    uint64_t puts;
    bool failed;
} event_queue;

/* Moves it if it is already there. */
void event_queue_put(event_queue *self, queued_event *entry, double due);
/* Does nothing if it is not there. */
void event_queue_remove(event_queue *self, queued_event *entry);
/* NULL when empty. */
queued_event *event_queue_first(const event_queue *self);
void event_queue_clear(event_queue *self);
