#include "server/playback/sources.h"

#include "server/base/clock.h"
#include "server/http/headers.h"

#include <math.h>
#include <stdio.h>

static const double HALF_LIFE_MS = 10 * 1000;

enum { FORGOTTEN_AFTER_MS = 10 * 60 * 1000 };

/* The members run from the origin's side. Those before a hit describe an earlier request. */
unsigned source_of_response(span headers, span *name)
{
    unsigned tier = SOURCE_ORIGIN;
    *name = span_of("origin");
    for (header field; headers_next(&headers, &field);) {
        if (!span_is(span_of(field.name), "Cache-Status"))
            continue;
        for (span rest = span_of(field.value), member, cache;
             list_next(&rest, ',', &member) && list_next(&member, ';', &cache);) {
            tier += tier < SOURCE_ORIGIN - 1;
            for (span parameter; list_next(&member, ';', &parameter);) {
                if (span_is(parameter, "hit")) {
                    tier = 1;
                    *name = cache;
                }
            }
        }
    }
    return tier;
}

static void add_sample(source_gauge *gauge, double bits, double seconds, int64_t now_ms)
{
    double kept = exp2(-fmax((double)(now_ms - gauge->measured_ms), 0) / HALF_LIFE_MS);
    gauge->bits = gauge->bits * kept + bits;
    gauge->seconds = gauge->seconds * kept + fmax(seconds, 1e-4);
    gauge->samples++;
    gauge->measured_ms = now_ms;
    gauge->rate = gauge->bits / gauge->seconds;
}

void sources_record(source_gauges *self, unsigned tier, span name, double bits, double seconds,
                    unsigned sharing)
{
    int64_t now_ms = clock_wall_ms();
    pthread_mutex_lock(&self->lock);
    snprintf(self->gauges[tier].name, sizeof self->gauges[tier].name, "%.*s", (int)name.size, name.data);
    add_sample(&self->gauges[tier], bits, seconds / sharing, now_ms);
    if (tier != SOURCE_HERE) {
        add_sample(&self->gauges[SOURCE_ANY_UPSTREAM], bits, seconds / sharing, now_ms);
        add_sample(&self->gauges[SOURCE_ONE_FETCH], bits, seconds, now_ms);
    }
    pthread_mutex_unlock(&self->lock);
}

static double rate_of(const source_gauge *gauge, int64_t now_ms)
{
    return now_ms - gauge->measured_ms < FORGOTTEN_AFTER_MS ? gauge->rate : 0;
}

void sources_record_title(source_gauges *self, uint64_t title, double bits, double seconds)
{
    source_gauge *gauge = &self->titles[title % TITLE_GAUGES];
    pthread_mutex_lock(&self->lock);
    if (gauge->title != title)
        gauge->bits = gauge->seconds = 0;
    add_sample(gauge, bits, seconds, clock_wall_ms());
    gauge->title = title;
    pthread_mutex_unlock(&self->lock);
}

double sources_title_rate(const source_gauges *self, uint64_t title, int64_t now_ms)
{
    const source_gauge *gauge = &self->titles[title % TITLE_GAUGES];
    return gauge->title == title ? rate_of(gauge, now_ms) : 0;
}

double sources_fetch_rate(const source_gauges *self, unsigned tier, int64_t now_ms)
{
    return rate_of(&self->gauges[tier], now_ms);
}

/* A miss streams through, so the slower of its two legs sets its pace. */
double sources_delivery_rate(const source_gauges *self, unsigned tier, int64_t now_ms)
{
    double first_leg = sources_fetch_rate(self, tier, now_ms),
           last_leg = sources_fetch_rate(self, SOURCE_HERE, now_ms);
    return last_leg > 0 && last_leg < first_leg ? last_leg : first_leg;
}
