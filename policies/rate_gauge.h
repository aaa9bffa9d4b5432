/* Throughput as an aged mean, for the server and the simulator alike. Rates are in bit/s, and 0 when there is
 * no recent measurement. Start from {0}. The caller serialises additions; reading needs no lock. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    _Atomic double rate, measured_s;
    double bits, seconds; /* sums that fade with time */
    uint64_t samples;
} rate_gauge;

void rate_gauge_add(rate_gauge *self, double bits, double seconds, double now_s);
double rate_gauge_read(const rate_gauge *self, double now_s);

/* Whether fetches at this bitrate only slow each other down: the link has no room for two. */
static inline bool rate_is_tight(double upstream_rate, uint32_t bitrate)
{
    return upstream_rate > 0 && upstream_rate < 2.0 * bitrate;
}

enum { TITLE_GAUGES = 1024 };

/* What a node's fetches get. A title is forgotten when another takes its slot. */
typedef struct {
    rate_gauge together; /* one viewer's fetches */
    rate_gauge each;     /* of them, which is less when they overlap */
    double best_rate;    /* of `each`; it fades */
    /* `each`, when fetches last slowed one another down, and that time. */
    _Atomic double crowded_rate, crowded_s;
    struct title_gauge {
        _Atomic uint64_t title;
        rate_gauge gauge;
    } titles[TITLE_GAUGES];
} upstream_rates;

/* `sharing` fetches ran for the same viewer, this one included. */
void upstream_rates_add(upstream_rates *self, uint64_t title, double bits, double seconds, unsigned sharing,
                        double now_s);
/* Whether viewers have lately slowed one another down until a title's top bitrate is tight. Distance alone
 * does not count: there each fetch is slow, but no slower in company. */
bool upstream_is_saturated(const upstream_rates *self, uint32_t top_bitrate, double now_s);
/* Under parents, a title that they hold comes faster than one that only the origin has. */
double upstream_rate_for(const upstream_rates *self, uint64_t title, bool has_parents, double now_s);
