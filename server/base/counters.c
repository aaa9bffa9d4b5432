#include "server/base/counters.h"

#include <assert.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

enum { SET_COUNT = 64, SITE_SET_COUNT = 32 };

#define COUNTER_ROW(constant, group, name, description) {group, name, description},
const counter_info counter_table[COUNTER_COUNT] = {COUNTERS(COUNTER_ROW)};

static struct {
    alignas(64) _Atomic uint64_t values[COUNTER_COUNT];
} sets[SET_COUNT];

struct site_counters {
    struct {
        alignas(64) _Atomic uint64_t values[SITE_COUNTER_COUNT];
    } sets[SITE_SET_COUNT];
    atomic_uint fetches;
    site_counters *next;
    char *name;
};

static site_counters *_Atomic all_sites; /* only grows, on the thread that reads the configuration */

static unsigned thread_number(void)
{
    static atomic_uint threads_seen;
    static _Thread_local unsigned own;
    if (!own)
        own = ++threads_seen;
    return own;
}

void counter_add(counter which, uint64_t amount)
{
    atomic_fetch_add_explicit(&sets[thread_number() % SET_COUNT].values[which], amount, memory_order_relaxed);
}

uint64_t counter_read(counter which)
{
    uint64_t sum = 0;
    for (int i = 0; i < SET_COUNT; i++)
        sum += atomic_load_explicit(&sets[i].values[which], memory_order_relaxed);
    for (const site_counters *each = all_sites; each && (int)which < SITE_COUNTER_COUNT; each = each->next)
        sum += site_counter_read(each, which);
    return sum;
}

site_counters *site_counters_named(const char *name)
{
    for (site_counters *each = all_sites; each; each = each->next) {
        if (strcmp(each->name, name) == 0)
            return each;
    }
    site_counters *added = aligned_alloc(alignof(site_counters), sizeof *added);
    if (!added)
        return NULL;
    *added = (site_counters){.next = all_sites, .name = strdup(name)};
    if (!added->name) {
        free(added);
        return NULL;
    }
    all_sites = added;
    return added;
}

void site_counter_add(site_counters *self, counter which, uint64_t amount)
{
    assert((int)which < SITE_COUNTER_COUNT);
    atomic_fetch_add_explicit(&self->sets[thread_number() % SITE_SET_COUNT].values[which], amount,
                              memory_order_relaxed);
}

uint64_t site_counter_read(const site_counters *self, counter which)
{
    assert((int)which < SITE_COUNTER_COUNT);
    uint64_t sum = 0;
    for (int i = 0; i < SITE_SET_COUNT; i++)
        sum += atomic_load_explicit(&self->sets[i].values[which], memory_order_relaxed);
    return sum;
}

atomic_uint *site_counters_fetches(site_counters *self)
{
    return &self->fetches;
}
