/* An on-demand segment's demand is estimated in steps. Each starts from the broader estimate, and moves to
 * what was observed as the evidence grows:
 *
 * 1. the views of its band of positions: the title's audience, spread as the node's viewers spread theirs,
 *    and then the band's own count;
 * 2. times its bitrate's share: the node's mix of bitrates, and then the title's;
 * 3. and then the segment's own count.
 *
 * The result is marked down if the title's audience has clearly left. A live segment takes the views at
 * its distance from the live edge in place of step 1, and has no step 3. Any other object has only its own
 * count, and so has a duplicate of a segment (primaries.h). */
#include "policies/demand.h"

#include "policies/mix.h"

#include <math.h>

/* The strengths of the priors: the counts at which what was observed weighs the same as the broader estimate.
 * Lower follows a hot scene or an odd title sooner, and takes more chance for popularity. */
static const double prior_requests = 16; /* of a segment */
static const double prior_views = 4;     /* of a band of positions */
static const double prior_viewers = 16;  /* of a title, for its mix of bitrates */
/* A Poisson count this many standard deviations above a rate is not put down to chance. */
static const double chance_deviations = 2;
/* A title is marked down only once its recent audience is this many times below its usual one. */
static const double decline_margin = 2;
/* What the past still counts for beside a forecast: enough to order equals, and no more. */
static const double tie_break = 1e-4;

enum {
    /* The recent sums age this many times faster. Faster sees a decline sooner, but from fewer viewers. */
    RECENT_SPEEDUP = 8,
    /* A live edge that stands still this long was a stray request, or the numbering has restarted. */
    EDGE_TIMEOUT_SECONDS = 30,
    /* Players trail the live edge by a few segments, so this many may still be awaited by some child. */
    EDGE_SEGMENTS = 4,
};

bool demand_init(demand *self)
{
    *self = (demand){.recent_weight = 1, .sharers = 1};
    return counts_init(&self->own) && title_stats_init(&self->titles) && primaries_init(&self->primaries);
}

void demand_clear(demand *self)
{
    counts_clear(&self->own);
    title_stats_clear(&self->titles);
    primaries_clear(&self->primaries);
}

static bool is_pooled(const policy_object *object)
{
    return object->media && object->title;
}

/* A stream and its recording are summarised apart, as their bands mean different things. */
static uint64_t title_key(const policy_object *object)
{
    return mix_pair(object->title, object->live) | (uint64_t)1 << 63;
}

static void age(demand *self, aging step)
{
    self->recent_weight *= 1 + RECENT_SPEEDUP * step.growth;
    if (step.rescale == 0)
        return;
    double recent_rescale = 1 / self->recent_weight;
    title_stats_rescale(&self->titles, step.rescale, recent_rescale);
    self->recent_weight = 1;
    self->recent_requests *= recent_rescale;
    self->requests *= step.rescale;
    self->audience *= step.rescale;
    for (int i = 0; i < PARTITION_COUNT; i++)
        self->partition_requests[i] *= step.rescale;
    for (int i = 0; i < POSITION_BANDS; i++)
        self->views[i] *= step.rescale;
}

static bool stands_still(const title_rung *rung, int64_t now_ms)
{
    return (uint16_t)((uint16_t)(now_ms / 1000) - rung->edge_second) > EDGE_TIMEOUT_SECONDS;
}

static void follow_edge(title_rung *rung, uint32_t position, int64_t now_ms)
{
    if (position > rung->live_edge || stands_still(rung, now_ms)) {
        rung->live_edge = position;
        rung->edge_second = (uint16_t)(now_ms / 1000);
    }
}

static int live_band(const title_rung *rung, uint32_t position)
{
    uint32_t edge = rung->live_edge;
    return position_band(position < edge ? edge - position : position - edge);
}

void demand_note(demand *self, const policy_object *object, uint32_t resident_objects, int64_t now_ms)
{
    demand_note_many(self, object, 1, resident_objects, now_ms);
}

bool demand_note_many(demand *self, const policy_object *object, uint32_t times, uint32_t resident_objects,
                      int64_t now_ms)
{
    bool primary = primaries_note_request(&self->primaries, object, &self->own, resident_objects);
    age(self, counts_add_many(&self->own, object->id, times, resident_objects));
    double weight = times * self->own.weight;
    double recent_weight = times * self->recent_weight;
    self->requests += weight;
    self->recent_requests += recent_weight;
    if (!primary)
        return false;
    self->partition_requests[object->partition] += weight;
    if (self->forecast.state)
        self->forecast.note(self->forecast.state, demand_pool_key(object), times, now_ms);
    if (!is_pooled(object))
        return true;

    title_summary *title = title_stats_claim(&self->titles, title_key(object), resident_objects);
    title_rung *rung = title_claim_rung(title, object->partition, object->bandwidth);
    rung->requests += (float)weight;
    if (object->live)
        follow_edge(rung, object->position, now_ms);
    int band = object->live ? live_band(rung, object->position) : position_band(object->position);
    /* A viewer adds one to each band that they cross, so a long title does not pass for a popular one. */
    double part = self->sharers / position_band_width(band);
    title->views[band] += (float)(part * weight);
    title->audience += part * weight;
    title->recent_audience += part * recent_weight;
    if (!object->live) {
        self->views[band] += part * weight;
        self->audience += part * weight;
    }
    return true;
}

/* The posterior mean of a Poisson rate under a gamma prior. A count too high for chance overrules the
 * prior, however low that is. */
static double posterior_rate(double expected, double observed, double prior_count)
{
    double blend = expected * (observed + prior_count) / (expected + prior_count);
    double certain = observed - chance_deviations * sqrt(observed);
    return blend > certain ? blend : certain;
}

/* The share of a title's requests that go to one rung. It starts from the node's taste in bitrates,
 * narrowed to this title's ladder. */
static double rung_share(const demand *self, const title_summary *title, const title_rung *rung,
                         double viewers)
{
    double in_title = 0;
    double at_node = 0;
    for (int i = 0; i < TITLE_RUNGS; i++)
        if (title->rungs[i].requests > 0) {
            in_title += title->rungs[i].requests;
            at_node += self->partition_requests[title->rungs[i].partition];
        }
    double own_share = rung->requests / in_title;
    double usual_share = self->partition_requests[rung->partition] / at_node;
    return (viewers * own_share + prior_viewers * usual_share) / (viewers + prior_viewers);
}

/* Below 1 for a title whose recent audience is too small for chance. Without it, yesterday's hit would
 * hold its room for many half-lives. */
static double decline_factor(const demand *self, const title_summary *title, double viewers)
{
    double weight = self->own.weight;
    double recent_share = (self->recent_requests / self->recent_weight) / (self->requests / weight);
    double expected = viewers * recent_share;
    double kept = (title->recent_audience / self->recent_weight) / (title->audience / weight * recent_share);
    /* One more viewer is granted, so a small title is not marked down for a quiet spell. */
    double generous = decline_margin * kept + 1 / expected;
    return generous < 1 ? generous : 1;
}

/* The busiest band from `band` on. */
static double peak_views(const title_summary *title, int band)
{
    float peak = 0;
    for (int i = band; i < POSITION_BANDS; i++)
        if (title->views[i] > peak)
            peak = title->views[i];
    return peak;
}

/* The aged requests that the object's pool would have at its forecast share; negative without one. A live
 * stream's audience is known better from the last minutes. */
static double forecast_requests(const demand *self, const policy_object *object)
{
    return self->forecast.state && !object->live
               ? self->forecast.share(self->forecast.state, demand_pool_key(object)) * demand_total(self)
               : -1;
}

static double requests_for(const demand *self, const title_summary *title)
{
    double sum = 0;
    for (int i = 0; i < TITLE_RUNGS; i++)
        sum += title->rungs[i].requests;
    return sum / self->own.weight;
}

static double estimate(const demand *self, const policy_object *object, double own)
{
    double forecast = forecast_requests(self, object);
    if (forecast >= 0 && !is_pooled(object))
        return forecast + own * tie_break;
    const title_summary *title =
        is_pooled(object) ? title_stats_find(&self->titles, title_key(object)) : NULL;
    int rung_index = title ? title_find_rung(title, object->partition, object->bandwidth) : -1;
    if (rung_index < 0 || title->rungs[rung_index].requests <= 0)
        return counts_discount_first(own);

    const title_rung *rung = &title->rungs[rung_index];
    double weight = self->own.weight;
    double viewers = peak_views(title, 0) / weight;
    if (viewers <= 0)
        return counts_discount_first(own);
    double share = rung_share(self, title, rung, viewers);
    double fade = forecast >= 0 ? forecast / requests_for(self, title) + tie_break
                                : decline_factor(self, title, viewers);
    /* A live segment has every later band still to pass. Its own count says only who has had it already. */
    if (object->live)
        return fade * share * peak_views(title, live_band(rung, object->position)) / weight;

    int band = position_band(object->position);
    double expected = title->audience / weight * self->views[band] / self->audience;
    double views = posterior_rate(expected, title->views[band] / weight, prior_views);
    return fade * posterior_rate(share * views, own, prior_requests);
}

double demand_of(const demand *self, const policy_object *object, int64_t now_ms)
{
    if (object->live && object->leaves_ms && now_ms >= object->leaves_ms)
        return 0;
    double own = counts_of(&self->own, object->id);
    if (!primaries_is_duplicate(&self->primaries, object))
        return estimate(self, object, own);
    /* The viewers of a live duplicate move on, as those of its primary do. */
    double earned = counts_discount_first(own);
    return object->live ? fmin(earned, estimate(self, object, own)) : earned;
}

double demand_total(const demand *self)
{
    return fmax(1, self->requests / self->own.weight);
}

uint64_t demand_pool_key(const policy_object *object)
{
    return is_pooled(object) ? mix_bits(title_key(object)) : object->id;
}

double demand_viewers(const demand *self, const policy_object *object)
{
    if (!is_pooled(object))
        return counts_of(&self->own, object->id);
    const title_summary *title = title_stats_find(&self->titles, title_key(object));
    return title ? peak_views(title, 0) / self->own.weight : 0;
}

bool demand_is_at_live_edge(const demand *self, const policy_object *object, int64_t now_ms)
{
    if (!object->live || !is_pooled(object) || (object->leaves_ms && now_ms >= object->leaves_ms))
        return false;
    const title_summary *title = title_stats_find(&self->titles, title_key(object));
    int rung_index = title ? title_find_rung(title, object->partition, object->bandwidth) : -1;
    if (rung_index < 0)
        return false;
    const title_rung *rung = &title->rungs[rung_index];
    return rung->live_edge - object->position < EDGE_SEGMENTS && !stands_still(rung, now_ms) &&
           !primaries_is_duplicate(&self->primaries, object);
}
