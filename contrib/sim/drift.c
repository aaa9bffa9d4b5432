#include "contrib/sim/drift.h"

#include "contrib/sim/fields.h"
#include "contrib/sim/random.h"
#include "policies/mix.h"

#include <math.h>
#include <stdlib.h>

enum { HOUR_SECONDS = 3600, DAY_HOURS = 24, MAX_WEIGHINGS = 200000000, DRIFT_DRAWS = 3 };

/* MediSyn's, for a title's life in days: each has its own log-normal, whose two parameters are normal. */
static const double life_mu = 3.0935, life_mu_deviation = 0.9612, life_sigma = 1.1417,
                    life_sigma_deviation = 0.3067;
/* How far the busiest hour of a day lies above the mean. */
static const double daily_swing = 0.6;

static const char *const kind_names[] = {"none", "phases", "life-cycle", NULL};
static const field drift_fields[] = {
    {"kind", FIELD_CHOICE, offsetof(drift, kind), .choices = kind_names, .required = true},
    {"zipf", FIELD_LIST, .min = 1, .max = MAX_PHASES},
    {"zipf_scale", FIELD_NUMBER, offsetof(drift, zipf_scale), .min = 1, .max = 1e6},
    {0},
};

typedef struct {
    double weight, first_day, days;
    uint32_t title; /* in phases, the one that has this rank */
} ranked;

struct drifting {
    const scenario *plan;
    random_source random;
    double scale;
    ranked ranks[];
};

static size_t periods_of(const scenario *plan)
{
    return plan->drift.kind == DRIFT_PHASES ? plan->drift.phase_count
                                            : (size_t)ceil(plan->duration_seconds / HOUR_SECONDS);
}

bool drift_read(scenario *plan, const cJSON *object, text *error)
{
    drift *self = &plan->drift;
    *self = (drift){.zipf_scale = 1};
    if (object && !fields_read(object, "drift", drift_fields, self, error))
        return false;
    if (self->kind == DRIFT_NONE)
        return true;
    const cJSON *list = cJSON_GetObjectItem(object, "zipf");
    for (const cJSON *each = list ? list->child : NULL; each; each = each->next) {
        if (!cJSON_IsNumber(each) || each->valuedouble < 0 || each->valuedouble > 10)
            return fields_refuse(error, "drift", "zipf", "each must be a number from 0 to 10");
        self->zipf[self->phase_count++] = each->valuedouble;
    }
    if (self->phase_count == 0 || (self->kind == DRIFT_LIFE_CYCLE && self->phase_count > 1))
        return fields_refuse(error, "drift", "zipf",
                             "needs an exponent for each phase, or one for a life cycle");
    if (plan->duration_seconds == 0)
        return fields_refuse(error, "", "drift", "needs duration_seconds");
    for (int i = 0; i < plan->node_count; i++) {
        const audience *viewers = &plan->audiences[i];
        if (viewers->titles &&
            (viewers->titles != plan->title_count || viewers->interarrival != INTERARRIVAL_POISSON))
            return fields_refuse(error, "", "drift", "needs poisson audiences that share all their titles");
    }
    return (double)periods_of(plan) * plan->title_count <= MAX_WEIGHINGS ||
           fields_refuse(error, "", "drift", "titles times hours or phases may be at most %d", MAX_WEIGHINGS);
}

size_t drifting_periods(const drifting *self)
{
    return periods_of(self->plan);
}

double drifting_period_seconds(const drifting *self)
{
    const scenario *plan = self->plan;
    return plan->drift.kind == DRIFT_PHASES ? plan->duration_seconds / plan->drift.phase_count : HOUR_SECONDS;
}

/* The generalized Zipf law, which flattens the first ranks. */
static double zipf_weight(const drift *shape, size_t phase, uint32_t rank)
{
    return pow(rank / shape->zipf_scale + 1, -shape->zipf[phase]);
}

static void weigh_phase(drifting *self, size_t phase, double *weights)
{
    uint32_t count = self->plan->title_count;
    double total = 0;
    for (uint32_t rank = 0; rank < count; rank++) {
        uint32_t other = (uint32_t)(random_share(&self->random) * (rank + 1));
        self->ranks[rank].title = self->ranks[other].title;
        self->ranks[other].title = rank;
        total += zipf_weight(&self->plan->drift, phase, rank);
    }
    for (uint32_t rank = 0; rank < count; rank++)
        weights[self->ranks[rank].title] = zipf_weight(&self->plan->drift, phase, rank) / total;
}

/* A title's requests fall each day, with the square of the life that it has left. */
static double weight_in_hour(const ranked *life, size_t hour)
{
    double day = floor((double)hour / DAY_HOURS) - life->first_day, left = 1 - day / life->days;
    return day >= 0 && left > 0 ? life->weight * left * left : 0;
}

static double busyness(size_t hour)
{
    return 1 - daily_swing * cos(2 * M_PI * (double)(hour % DAY_HOURS) / DAY_HOURS);
}

void drifting_weigh(drifting *self, size_t period, double *sums)
{
    bool phases = self->plan->drift.kind == DRIFT_PHASES;
    if (phases)
        weigh_phase(self, period, sums);
    double factor = self->scale * busyness(period);
    for (uint32_t i = 0; i < self->plan->title_count; i++)
        sums[i] =
            (phases ? sums[i] : factor * weight_in_hour(&self->ranks[i], period)) + (i ? sums[i - 1] : 0);
}

static double normal(random_source *random, double mean, double deviation)
{
    double radius = sqrt(-2 * log(1 - random_share(random)));
    return mean + deviation * radius * cos(2 * M_PI * random_share(random));
}

static void draw_lives(drifting *self)
{
    const scenario *plan = self->plan;
    size_t hours = periods_of(plan);
    double total = 0;
    for (uint32_t rank = 0; rank < plan->title_count; rank++) {
        double mu = normal(&self->random, life_mu, life_mu_deviation);
        double sigma = normal(&self->random, life_sigma, life_sigma_deviation);
        double days = ceil(exp(normal(&self->random, mu, sigma)));
        double sum_of_squares = (days + 1) * (2 * days + 1) / (6 * days);
        self->ranks[rank] =
            (ranked){.weight = zipf_weight(&plan->drift, 0, rank) / sum_of_squares,
                     .first_day = floor(random_share(&self->random) * (double)hours / DAY_HOURS),
                     .days = days};
    }
    for (size_t hour = 0; hour < hours; hour++) {
        double factor = busyness(hour);
        for (uint32_t rank = 0; rank < plan->title_count; rank++)
            total += factor * weight_in_hour(&self->ranks[rank], hour);
    }
    self->scale = (double)hours / total;
}

drifting *drifting_create(const scenario *plan, uint64_t seed)
{
    drifting *self = calloc(1, sizeof *self + plan->title_count * sizeof *self->ranks);
    if (!self)
        return NULL;
    self->plan = plan;
    self->random.seed = mix_pair(seed, DRIFT_DRAWS);
    if (plan->drift.kind == DRIFT_LIFE_CYCLE)
        draw_lives(self);
    return self;
}
