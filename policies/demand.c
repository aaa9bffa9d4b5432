/* How many views a title can expect is for popularity.h to say. This divides them among its segments, in
 * steps. Each starts from the broader estimate, and moves to what was observed as the evidence grows:
 *
 * 1. the views of its band of positions: the title's viewers, spread as the node's viewers spread theirs,
 *    and then the band's own count;
 * 2. times its bitrate's share: the node's mix of bitrates, and then the title's;
 * 3. and then the segment's own count.
 *
 * A live segment takes the views at its distance from the live edge in place of step 1, and has no step 3. A
 * duplicate of a segment (primaries.h) has only its own count. Any other object is a title by itself. */
#include "policies/demand.h"

#include "policies/mix.h"

#include <math.h>

/* The strengths of the priors: the counts at which what was observed weighs the same as the broader estimate.
 * Lower follows a hot scene or an odd title sooner, and takes more chance for popularity. */
static const double prior_requests = 32; /* of a segment */
static const double prior_views = 4;     /* of a band of positions */
static const double prior_viewers = 32;  /* of a title, for its mix of bitrates */
/* A title is taken to lack the bitrates that none of its viewers chose, once the odds of that are this long.
 */
static const double ladder_odds = 64;
/* A Poisson count this many standard deviations above a rate is not put down to chance. */
static const double chance_deviations = 2;
/* A request that lifts its band above the others by less than this share of itself does so by ageing alone.
 */
static const double least_gain = 0.3;
/* What the past still counts for beside a forecast: enough to order equals, and no more. */
static const double tie_break = 1e-4;

enum {
    /* A live edge that stands still this long was a stray request, or the numbering has restarted. */
    EDGE_TIMEOUT_SECONDS = 30,
    /* Players trail the live edge by a few segments, so this many may still be awaited by some child. */
    EDGE_SEGMENTS = 4,
};

bool demand_init(demand *self)
{
    *self = (demand){.sharers = 1};
    return popularity_init(&self->pools) && counts_init(&self->own) && title_stats_init(&self->titles) &&
           primaries_init(&self->primaries);
}

void demand_clear(demand *self)
{
    popularity_clear(&self->pools);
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

static void age(demand *self, const policy_object *object, uint32_t requests, uint32_t resident_objects)
{
    double seen =
        is_pooled(object) ? counts_of(&self->own, object->id) : popularity_of(&self->pools, object->id).views;
    double rescale =
        counts_age(&self->own, popularity_age(&self->pools, requests, seen == 0, resident_objects));
    if (rescale == 0)
        return;
    title_stats_rescale(&self->titles, rescale);
    self->requests *= rescale;
    self->peak_views *= rescale;
    for (int i = 0; i < PARTITION_COUNT; i++)
        self->partition_requests[i] *= rescale;
    for (int i = 0; i < POSITION_BANDS; i++)
        self->views[i] *= rescale;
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

/* A viewer asks for audio, and for each layer, beside the one video segment that stands for them all. */
static bool stands_for_viewer(const title_summary *title, const policy_object *object)
{
    for (int i = 0; object->partition < PARTITION_VIDEO && i < TITLE_RUNGS; i++)
        if (title->rungs[i].partition >= PARTITION_VIDEO)
            return false;
    return object->layer <= 1;
}

/* A node sees no sessions. But wherever they start, a title's viewers are as many as its busiest band has
 * had, so a request that adds to that number is a new view. On a live stream, every request is. */
static void note_in_title(demand *self, const policy_object *object, double weight, uint32_t resident_objects,
                          int64_t now_ms)
{
    title_summary *title = title_stats_claim(&self->titles, title_key(object), resident_objects);
    title_rung *rung = title_claim_rung(title, object->partition, object->bandwidth);
    rung->requests += (float)weight;
    if (object->live)
        follow_edge(rung, object->position, now_ms);
    int band = object->live ? live_band(rung, object->position) : position_band(object->position);
    /* A viewer adds one to each band that they cross, so a long title does not pass for a popular one. */
    double part = weight * self->sharers / position_band_width(band);
    double gain = object->live ? weight : fmin(part, title->views[band] + part - title_peak_views(title, 0));
    title->views[band] += (float)part;
    if (!object->live) {
        self->views[band] += part;
        self->peak_views += gain > 0 ? gain : 0;
    }
    if ((!object->live && gain < least_gain * part) || !stands_for_viewer(title, object))
        return;
    popularity_note(&self->pools, demand_pool_key(object), object->live ? POPULAR_STREAM : POPULAR_TITLE,
                    gain / self->own.weight, title->viewers / self->own.weight);
    title->viewers += gain;
}

bool demand_note(demand *self, const policy_object *object, uint32_t times, uint32_t resident_objects,
                 int64_t now_ms)
{
    bool primary = primaries_note_request(&self->primaries, object, &self->own, resident_objects);
    age(self, object, times, resident_objects);
    double weight = times * self->own.weight;
    self->requests += weight;
    if (is_pooled(object))
        counts_note(&self->own, object->id, times, resident_objects);
    if (!primary)
        return false;
    self->partition_requests[object->partition] += weight;
    if (self->forecast.state)
        self->forecast.note(self->forecast.state, demand_pool_key(object), times, now_ms);
    /* Any count that an object with no title has was restored from another policy, or an earlier release. */
    if (is_pooled(object))
        note_in_title(self, object, weight, resident_objects, now_ms);
    else
        popularity_note(&self->pools, object->id, POPULAR_OBJECT, times, counts_of(&self->own, object->id));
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

/* The node's requests for the bitrates that a title has, given those for the ones that it was seen to have. A
 * few viewers show little of a ladder, so at first it is taken to be the node's. */
static double requests_for_ladder(const demand *self, double seen, double viewers)
{
    double all = 0;
    for (int i = PARTITION_AUDIO; i < PARTITION_COUNT; i++)
        all += self->partition_requests[i];
    return all > seen ? seen + (all - seen) * fmin(1, ladder_odds * pow(seen / all, viewers)) : seen;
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
    double usual_share =
        self->partition_requests[rung->partition] / requests_for_ladder(self, at_node, viewers);
    return (viewers * own_share + prior_viewers * usual_share) / (viewers + prior_viewers);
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

/* For a segment whose title has no summary, or whose rung is not in it. */
static double usual_share(const demand *self, const policy_object *object)
{
    double reach = self->peak_views > 0 ? self->views[position_band(object->position)] / self->peak_views : 0;
    return object->live || self->requests <= 0
               ? 0
               : reach * self->partition_requests[object->partition] / self->requests;
}

/* At the title's rate so far. */
static double requests_so_far(const demand *self, const policy_object *object, const title_summary *title,
                              const title_rung *rung, double own)
{
    double weight = self->own.weight, viewers = title_peak_views(title, 0) / weight;
    double share = rung_share(self, title, rung, viewers);
    /* A live segment has every later band still to pass. Its own count says only who has had it already. */
    if (object->live)
        return share * title_peak_views(title, live_band(rung, object->position)) / weight;
    int band = position_band(object->position);
    double expected = self->peak_views > 0 ? viewers * self->views[band] / self->peak_views : 0;
    double views = posterior_rate(expected, title->views[band] / weight, prior_views);
    return posterior_rate(share * views, own, prior_requests);
}

static double estimate(const demand *self, const policy_object *object, double own)
{
    double views_to_come = popularity_of(&self->pools, demand_pool_key(object)).rate * demand_total(self);
    double forecast = forecast_requests(self, object);
    if (!is_pooled(object)) {
        double expected = views_to_come > 0 ? views_to_come : counts_discount_first(own);
        return forecast >= 0 ? forecast + expected * tie_break : expected;
    }
    const title_summary *title = title_stats_find(&self->titles, title_key(object));
    int rung_index = title ? title_find_rung(title, object->partition, object->bandwidth) : -1;
    if (rung_index < 0 || title->rungs[rung_index].requests <= 0 || title->viewers <= 0)
        return fmax(counts_discount_first(own), views_to_come * usual_share(self, object));
    double trend = forecast >= 0       ? forecast / requests_for(self, title) + tie_break
                   : views_to_come > 0 ? views_to_come * self->own.weight / title->viewers
                                       : 1;
    return trend * requests_so_far(self, object, title, &title->rungs[rung_index], own);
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
        return popularity_of(&self->pools, object->id).views;
    const title_summary *title = title_stats_find(&self->titles, title_key(object));
    return title ? title_peak_views(title, 0) / self->own.weight : 0;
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
