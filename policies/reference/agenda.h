/* Things that are due, earliest first, and among equals in the order they were put. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Lives inside its owner. Starts zeroed, apart from `run`. */
typedef struct appointment {
    void (*run)(struct appointment *self);
    double due;
    uint64_t order;
    size_t place; /* in the heap, from 1; 0 outside it */
} appointment;

/* Starts zeroed. When memory runs out an appointment is lost and `failed` stays set. */
typedef struct {
    appointment **heap;
    size_t count, room;
    uint64_t puts;
    bool failed;
} agenda;

/* Moves it if it is already there. */
void agenda_put(agenda *self, appointment *entry, double due);
/* Does nothing if it is not there. */
void agenda_remove(agenda *self, appointment *entry);
/* NULL when empty. */
appointment *agenda_first(const agenda *self);
void agenda_clear(agenda *self);
