#include "policies/reference/agenda.h"

#include <stdlib.h>

static bool precedes(const appointment *first, const appointment *second)
{
    return first->due != second->due ? first->due < second->due : first->order < second->order;
}

static void seat(agenda *self, appointment *entry, size_t place)
{
    self->heap[place] = entry;
    entry->place = place;
}

/* Puts the entry in order, starting from a vacant place. */
static void fill(agenda *self, appointment *entry, size_t place)
{
    for (; place > 1 && precedes(entry, self->heap[place / 2]); place /= 2)
        seat(self, self->heap[place / 2], place);
    while (2 * place <= self->count) {
        size_t child = 2 * place;
        child += child < self->count && precedes(self->heap[child + 1], self->heap[child]);
        if (!precedes(self->heap[child], entry))
            break;
        seat(self, self->heap[child], place);
        place = child;
    }
    seat(self, entry, place);
}

void agenda_put(agenda *self, appointment *entry, double due)
{
    if (!entry->place && self->count + 1 >= self->room) {
        appointment **grown = reallocarray(self->heap, 2 * self->room + 4, sizeof(appointment *));
        if (!grown) {
            self->failed = true;
            return;
        }
        self->heap = grown;
        self->room = 2 * self->room + 4;
    }
    entry->due = due;
    entry->order = self->puts++;
    fill(self, entry, entry->place ? entry->place : ++self->count);
}

void agenda_remove(agenda *self, appointment *entry)
{
    if (!entry->place)
        return;
    appointment *last = self->heap[self->count--];
    if (last != entry)
        fill(self, last, entry->place);
    entry->place = 0;
}

appointment *agenda_first(const agenda *self)
{
    return self->count ? self->heap[1] : NULL;
}

void agenda_clear(agenda *self)
{
    free(self->heap);
    *self = (agenda){0};
}
