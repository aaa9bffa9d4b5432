/* A histogram of the time from a request's first line to its response's head. */
#include "server/playback/state.h"

#include <cJSON.h>

/* The last bucket has no bound. */
static const int64_t bounds_us[LATENCY_BUCKETS - 1] = {
    100, 250, 500, 1000, 2500, 5000, 10000, 25000, 50000, 100000, 250000, 500000, 1000000, 5000000};

static void add(_Atomic uint64_t *sum, uint64_t amount)
{
    atomic_store_explicit(sum, atomic_load_explicit(sum, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

void latency_record(playback_local *self, int64_t took_us)
{
    int bucket = 0;
    while (bucket < LATENCY_BUCKETS - 1 && took_us > bounds_us[bucket])
        bucket++;
    add(&self->latencies[bucket], 1);
    add(&self->latency_sum_us, (uint64_t)took_us);
}

void latency_describe(const playback *self, cJSON *latency)
{
    uint64_t count = 0, sum_us = 0;
    cJSON *buckets = cJSON_AddArrayToObject(latency, "buckets");
    for (int bucket = 0; buckets && bucket < LATENCY_BUCKETS; bucket++) {
        for (size_t i = 0; i < self->local_count; i++)
            count += self->locals[i].latencies[bucket];
        if (bucket == LATENCY_BUCKETS - 1)
            break;
        cJSON *each = cJSON_CreateObject();
        cJSON_AddNumberToObject(each, "le_ms", (double)bounds_us[bucket] / 1000);
        cJSON_AddNumberToObject(each, "count", (double)count);
        cJSON_AddItemToArray(buckets, each);
    }
    for (size_t i = 0; i < self->local_count; i++)
        sum_us += self->locals[i].latency_sum_us;
    cJSON_AddNumberToObject(latency, "count", (double)count);
    cJSON_AddNumberToObject(latency, "sum_ms", (double)sum_us / 1000);
}
