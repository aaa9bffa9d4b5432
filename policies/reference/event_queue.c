#include "policies/reference/event_queue.h"

#include <assert.h>
#include <stdlib.h>

static bool precedes(const queued_event *first, const queued_event *second)
{
    return first->due != second->due ? first->due < second->due : first->order < second->order;
}

static void set_place(event_queue *self, queued_event *entry, size_t place)
{
    self->heap[place] = entry;
    entry->place = place;
}

/* Puts the entry in order, starting from a vacant place. */
static void sift(event_queue *self, queued_event *entry, size_t place)
{
    for (; place > 1 && precedes(entry, self->heap[place / 2]); place /= 2)
        set_place(self, self->heap[place / 2], place);
    while (2 * place <= self->count) {
        size_t child = 2 * place;
        child += child < self->count && precedes(self->heap[child + 1], self->heap[child]);
        if (!precedes(self->heap[child], entry))
            break;
        set_place(self, self->heap[child], place);
        place = child;
    }
    set_place(self, entry, place);
}

void event_queue_put(event_queue *self, queued_event *entry, double due)
{
    if (!entry->place && self->count + 1 >= self->room) {
        queued_event **grown = reallocarray(self->heap, 2 * self->room + 4, sizeof(queued_event *));
        if (!grown) {
            self->failed = true;
            return;
        }
        self->heap = grown;
        self->room = 2 * self->room + 4;
    }
    entry->due = due;
    entry->order = self->puts++;
    sift(self, entry, entry->place ? entry->place : ++self->count);
}

void event_queue_remove(event_queue *self, queued_event *entry)
{
    if (!entry->place)
        return;
    assert(entry->place <= self->count && self->heap[entry->place] == entry);
    queued_event *last = self->heap[self->count--];
    if (last != entry)
        sift(self, last, entry->place);
    entry->place = 0;
}

queued_event *event_queue_first(const event_queue *self)
{
    return self->count ? self->heap[1] : NULL;
}

void event_queue_clear(event_queue *self)
{
    free(self->heap);
    *self = (event_queue){0};
}
