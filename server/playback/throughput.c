#include "server/playback/throughput.h"

#include "server/base/clock.h"
#include "server/http/headers.h"

#include <stdio.h>
#include <stdlib.h>

/* The members run from the origin's side. Those before a hit describe an earlier request. */
unsigned tier_of_response(span headers, span *name)
{
    unsigned tier = TIER_ORIGIN;
    *name = span_of("origin");
    span member, cache;
    for (header_list list = {.fields = headers, "Cache-Status"};
         header_list_next(&list, &member) && list_next(&member, ';', &cache);) {
        tier += tier < TIER_ORIGIN - 1;
        for (span parameter; list_next(&member, ';', &parameter);) {
            if (span_is(parameter, "hit")) {
                tier = 1;
                *name = cache;
            }
        }
    }
    return tier;
}

struct origin_rates {
    uint32_t tag;
    upstream_rates rates;
};

/* Its place, or else a free one, or else a taken one. */
static size_t slot_of(const throughput *self, uint32_t tag)
{
    size_t slot = tag / 2 % MAX_GAUGED_ORIGINS;
    for (int tries = 1; tries < MAX_GAUGED_ORIGINS && self->origins[slot] && self->origins[slot]->tag != tag;
         tries++)
        slot = (slot + 1) % MAX_GAUGED_ORIGINS;
    return slot;
}

const upstream_rates *throughput_upstream(const throughput *self, uint32_t origin_tag)
{
    static upstream_rates unmeasured;
    const struct origin_rates *found = self->origins[slot_of(self, origin_tag)];
    return found && found->tag == origin_tag ? &found->rates : &unmeasured;
}

static void record_upstream(throughput *self, const throughput_sample *sample, double now_s)
{
    size_t slot = slot_of(self, sample->origin_tag);
    struct origin_rates *found = self->origins[slot];
    if (!found && (found = calloc(1, sizeof *found))) {
        found->tag = sample->origin_tag;
        self->origins[slot] = found;
    }
    if (found && found->tag == sample->origin_tag)
        upstream_rates_add(&found->rates, sample->title, sample->bits, sample->seconds, sample->sharing,
                           now_s);
}

void throughput_clear(throughput *self)
{
    for (size_t i = 0; i < MAX_GAUGED_ORIGINS; i++)
        free(self->origins[i]);
}

void throughput_record(throughput *self, const throughput_sample *sample)
{
    double now_s = gauge_time(clock_wall_ms());
    pthread_mutex_lock(&self->lock);
    snprintf(self->names[sample->tier], sizeof *self->names, "%.*s", (int)sample->name.size,
             sample->name.data);
    rate_gauge_add(&self->tiers[sample->tier], sample->bits, sample->seconds / sample->sharing, now_s);
    if (sample->tier != TIER_HERE)
        record_upstream(self, sample, now_s);
    pthread_mutex_unlock(&self->lock);
}

/* A miss streams through, so the slower of its two legs sets its pace. */
double throughput_to_viewer(const throughput *self, unsigned tier, int64_t now_ms)
{
    double first_leg = rate_gauge_read(&self->tiers[tier], gauge_time(now_ms)),
           last_leg = rate_gauge_read(&self->tiers[TIER_HERE], gauge_time(now_ms));
    return last_leg > 0 && last_leg < first_leg ? last_leg : first_leg;
}
