#include "policies/rate_gauge.h"

#include <math.h>

/* A few segments long, so that the mean follows a link that changes but not one slow fetch. */
static const double HALF_LIFE_S = 10;
/* A node that only hits measures nothing, and must at last try upstream again. */
static const double FORGOTTEN_AFTER_S = 10 * 60;
/* Keeps a fetch that was too quick to time from making the rate infinite. */
static const double MIN_SAMPLE_S = 1e-4;
/* Less may be rounding, between a fetch and the one that its end set off. */
static const double MIN_OVERLAP_S = 0.01;
/* Two fetches that share a bottleneck throughout get half each; this also catches a partial overlap. */
static const double CROWDED_SHARE = 0.7;
/* Viewers fetch in bursts, so a saturated link has quiet moments. These two outlast them. */
static const double CROWDED_FOR_S = 10 * 60, BEST_HALF_LIFE_S = 60 * 60;

void rate_gauge_add(rate_gauge *self, double bits, double seconds, double now_s)
{
    double kept = exp2(fmin(self->measured_s - now_s, 0) / HALF_LIFE_S);
    self->bits = self->bits * kept + bits;
    self->seconds = self->seconds * kept + fmax(seconds, MIN_SAMPLE_S);
    self->samples++;
    self->measured_s = now_s;
    self->rate = self->bits / self->seconds;
}

double rate_gauge_read(const rate_gauge *self, double now_s)
{
    return now_s - self->measured_s < FORGOTTEN_AFTER_S ? self->rate : 0;
}

/* A viewer's own prefetches overlap by design, and prove nothing. */
static void add_to_each(upstream_rates *self, double bits, double seconds, unsigned sharing, double now_s)
{
    double previous_s = self->each.measured_s;
    bool overlapped = sharing == 1 && now_s - seconds + MIN_OVERLAP_S < previous_s;
    rate_gauge_add(&self->each, bits, seconds, now_s);
    double rate = self->each.rate;
    self->best_rate = fmax(rate, self->best_rate * exp2(fmin(previous_s - now_s, 0) / BEST_HALF_LIFE_S));
    if (overlapped && rate < CROWDED_SHARE * self->best_rate) {
        self->crowded_rate = rate;
        self->crowded_s = now_s;
    }
}

void upstream_rates_add(upstream_rates *self, uint64_t title, double bits, double seconds, unsigned sharing,
                        double now_s)
{
    struct title_gauge *own = &self->titles[title % TITLE_GAUGES];
    if (own->title != title)
        own->gauge.bits = own->gauge.seconds = 0;
    rate_gauge_add(&own->gauge, bits, seconds / sharing, now_s);
    own->title = title;
    rate_gauge_add(&self->together, bits, seconds / sharing, now_s);
    add_to_each(self, bits, seconds, sharing, now_s);
}

bool upstream_is_saturated(const upstream_rates *self, uint32_t top_bitrate, double now_s)
{
    return now_s - self->crowded_s < CROWDED_FOR_S && rate_is_tight(self->crowded_rate, top_bitrate);
}

double upstream_rate_for(const upstream_rates *self, uint64_t title, bool has_parents, double now_s)
{
    const struct title_gauge *own = &self->titles[title % TITLE_GAUGES];
    if (!has_parents)
        return rate_gauge_read(&self->together, now_s);
    return own->title == title ? rate_gauge_read(&own->gauge, now_s) : 0;
}
