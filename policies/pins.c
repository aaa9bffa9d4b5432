#include "policies/pins.h"

#include <assert.h>
#include <stdlib.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

struct pin {
    UT_hash_handle hh;
    uint64_t id;
    int64_t until_ms;
};

static pin *find(const pin_table *self, uint64_t id)
{
    pin *found = NULL;
    HASH_FIND(hh, self->by_id, &id, sizeof id, found);
    return found;
}

void pins_clear(pin_table *self)
{
    pin *each = self->by_id;
    HASH_CLEAR(hh, self->by_id);
    for (pin *next = NULL; each; each = next) {
        next = each->hh.next;
        free(each);
    }
}

bool pins_set(pin_table *self, uint64_t id, int64_t until_ms)
{
    assert(!self->expiring);
    pin *own = find(self, id);
    if (!self->by_id || until_ms < self->earliest_ms)
        self->earliest_ms = until_ms;
    if (!own) {
        own = HASH_COUNT(self->by_id) < MAX_PINS ? calloc(1, sizeof *own) : NULL;
        if (!own)
            return false;
        own->id = id;
        HASH_ADD(hh, self->by_id, id, sizeof id, own);
        if (!own->hh.tbl) {
            free(own);
            return false;
        }
    }
    own->until_ms = until_ms;
    return true;
}

bool pins_contain(const pin_table *self, uint64_t id)
{
    return find(self, id) != NULL;
}

void pins_expire(pin_table *self, int64_t now_ms, void (*ended)(void *context, uint64_t id, int64_t now_ms),
                 void *context)
{
    assert(!self->expiring);
    if (!self->by_id || now_ms < self->earliest_ms)
        return;
    self->earliest_ms = INT64_MAX;
    self->expiring = true;
    for (pin *each = self->by_id, *next = NULL; each; each = next) {
        next = each->hh.next;
        if (each->until_ms > now_ms) {
            self->earliest_ms = each->until_ms < self->earliest_ms ? each->until_ms : self->earliest_ms;
            continue;
        }
        uint64_t id = each->id;
        HASH_DEL(self->by_id, each); // NOLINT(clang-analyzer-unix.Malloc): it cannot follow the table's links
        free(each);
        ended(context, id, now_ms);
    }
    self->expiring = false;
}
