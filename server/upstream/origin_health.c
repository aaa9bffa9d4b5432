#include "server/upstream/origin_health.h"

#include "server/base/clock.h"
#include "server/base/hash.h"

#include <stdatomic.h>
#include <string.h>

enum { SLOT_COUNT = 4096, DOUBT_US = 10 * 1000 * 1000, TURN_US = 1000 * 1000 };

struct origin_health {
    _Atomic uint64_t key; /* 0 while the slot is free */
    _Atomic origin_state state;
    _Atomic int64_t failed_us, next_turn_us;
};

static origin_health slots[SLOT_COUNT];

/* Only configured origins come here. Should reloads ever fill the table, the rest share slots. */
origin_health *origin_health_of(const char *origin)
{
    uint64_t key = hash_stable(origin, strlen(origin)) | 1, first = (key >> 1) % SLOT_COUNT;
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        origin_health *slot = &slots[(first + i) % SLOT_COUNT];
        uint64_t found = slot->key;
        if ((!found && atomic_compare_exchange_strong(&slot->key, &found, key)) || found == key)
            return slot;
    }
    return &slots[first];
}

void origin_health_note(origin_health *self, origin_state seen)
{
    if (seen != ORIGIN_ANSWERS)
        self->failed_us = clock_steady_us();
    if (self->state != seen)
        self->state = seen;
}

origin_state origin_health_latest(const origin_health *self)
{
    return self->state;
}

origin_state origin_health_recent(const origin_health *self)
{
    origin_state state = self->state;
    return state != ORIGIN_ANSWERS && clock_steady_us() < self->failed_us + DOUBT_US ? state : ORIGIN_ANSWERS;
}

bool origin_health_take_turn(origin_health *self)
{
    int64_t now_us = clock_steady_us(), due_us = self->next_turn_us;
    return now_us >= due_us && atomic_compare_exchange_strong(&self->next_turn_us, &due_us, now_us + TURN_US);
}

bool origin_health_avoids(origin_health *self)
{
    if (self->state < ORIGIN_HANGS)
        return false;
    int64_t now_us = clock_steady_us(), failed_us = self->failed_us;
    return now_us < failed_us + DOUBT_US ||
           !atomic_compare_exchange_strong(&self->failed_us, &failed_us, now_us);
}
