#include "server/peer/purge_log.h"

#include "policies/mix.h"
#include "server/http/site_route.h"

#include <stdlib.h>
#include <string.h>

enum { BATCH_BYTES = 256 * 1024 };

static uint64_t first_after(const purge_log *self, uint64_t seen)
{
    uint64_t forgotten = self->latest > PURGE_LOG_LENGTH ? self->latest - PURGE_LOG_LENGTH : 0;
    if (seen > self->latest)
        return self->latest + 1;
    return (seen > forgotten ? seen : forgotten) + 1;
}

static bool has_missed_some(const purge_log *self, uint64_t seen)
{
    return seen > 0 && seen < self->latest && first_after(self, seen) > seen + 1;
}

void purge_log_clear(purge_log *self)
{
    for (size_t i = 0; i < PURGE_LOG_LENGTH; i++)
        free((void *)self->records[i].order.selector.path.data);
}

purge_record *purge_log_find(purge_log *self, uint64_t id)
{
    for (uint64_t number = self->latest; number >= first_after(self, 0); number--) {
        if (self->records[number % PURGE_LOG_LENGTH].order.id == id)
            return &self->records[number % PURGE_LOG_LENGTH];
    }
    return NULL;
}

bool purge_log_add(purge_log *self, const purge_order *order, uint64_t told_by)
{
    span path = order->selector.path;
    char *copy = malloc(path.size + 1);
    if (!copy)
        return false;
    purge_record *slot = &self->records[++self->latest % PURGE_LOG_LENGTH];
    if (slot->order.ordered_ms > self->forgotten_ms)
        self->forgotten_ms = slot->order.ordered_ms;
    free((void *)slot->order.selector.path.data);
    *slot = (purge_record){.order = *order, .told_by = told_by};
    slot->order.selector.path.data = memcpy(copy, path.data, path.size);
    return true;
}

bool purge_log_outdates(const purge_log *self, uint64_t seen, uint64_t peer_id, span url, uint64_t title)
{
    for (uint64_t number = first_after(self, seen); number <= self->latest; number++) {
        const purge_record *each = &self->records[number % PURGE_LOG_LENGTH];
        if (each->told_by != peer_id && selector_matches(&each->order.selector, url, title))
            return true;
    }
    return has_missed_some(self, seen);
}

uint64_t purge_log_encode(const purge_log *self, uint64_t seen, int64_t now_ms, text *orders)
{
    uint64_t number = first_after(self, seen);
    if (has_missed_some(self, seen)) {
        purge_order everything = {.id = mix_pair(self->records[number % PURGE_LOG_LENGTH].order.id, 0),
                                  .ordered_ms = self->forgotten_ms,
                                  .selector = {.kind = SELECT_PREFIX, .path = span_of("/")}};
        purge_order_encode(orders, &everything, now_ms);
        /* A release that knows no sites needs the first, and takes this for a path that it has nothing under.
         */
        everything.id++;
        everything.selector.path = span_of(SITE_ROUTE SELECT_ANY_SITE "/");
        purge_order_encode(orders, &everything, now_ms);
    }
    for (; number <= self->latest && orders->size < BATCH_BYTES; number++)
        purge_order_encode(orders, &self->records[number % PURGE_LOG_LENGTH].order, now_ms);
    return number - 1;
}
