#include "server/base/counters.h"

#include <stdalign.h>
#include <stdatomic.h>

enum { SET_COUNT = 64 };

#define COUNTER_ROW(constant, group, name, description) {group, name, description},
const counter_info counter_table[COUNTER_COUNT] = {COUNTERS(COUNTER_ROW)};

static struct {
    alignas(64) _Atomic uint64_t values[COUNTER_COUNT];
} sets[SET_COUNT];

void counter_add(counter which, uint64_t amount)
{
    static atomic_uint threads_seen;
    static _Thread_local _Atomic uint64_t *own_set;
    if (!own_set)
        own_set = sets[atomic_fetch_add(&threads_seen, 1) % SET_COUNT].values;
    atomic_fetch_add_explicit(&own_set[which], amount, memory_order_relaxed);
}

uint64_t counter_read(counter which)
{
    uint64_t sum = 0;
    for (int i = 0; i < SET_COUNT; i++)
        sum += atomic_load_explicit(&sets[i].values[which], memory_order_relaxed);
    return sum;
}
