#include "contrib/sim/schemes.h"

#include "policies/policy.h"

static const scheme baselines[] = {
    {"deepcache-average", "deepcache", .model = MODEL_FORECASTER, .predictor = PREDICTOR_AVERAGE},
    {"deepcache-perfect", "deepcache", .model = MODEL_FORECASTER, .predictor = PREDICTOR_PERFECT},
};

/* "streamcache" is the scheme as it was published, a planner. */
static const char *name_of_policy(const char *own)
{
    return span_is(span_of(own), "streamcache") ? "streamcache-live" : own;
}

scheme scheme_at(size_t index)
{
    for (size_t i = 0; policy_name(i); i++)
        if (index-- == 0)
            return (scheme){.name = name_of_policy(policy_name(i)),
                            .policy = policy_name(i),
                            .model = model_kind_of_policy(policy_name(i))};
    for (size_t i = 0; i < sizeof baselines / sizeof *baselines; i++)
        if (index-- == 0)
            return baselines[i];
    for (size_t i = 0; reference_scheme_at(i); i++)
        if (index-- == 0)
            return (scheme){.name = reference_scheme_at(i)->name, .reference = reference_scheme_at(i)};
    const planner *found = planner_at(index);
    return (scheme){.name = found ? found->name : NULL, .planner = found};
}

scheme scheme_named(span name)
{
    scheme found = scheme_at(0);
    for (size_t i = 1; found.name && !span_is(name, found.name); i++)
        found = scheme_at(i);
    return found;
}

const char *scheme_why_unfit(scheme candidate, const workload *load)
{
    const world *setting = &load->world;
    const reference_scheme *reference = candidate.reference;
    if (reference && reference->needs_tree && !setting->is_tree)
        return "it needs a tree with one origin";
    bool needs_future =
        candidate.predictor == PREDICTOR_PERFECT ||
        (reference && (reference->needs_future ||
                       (reference->needs_tree && setting->settings.allotment != ALLOTMENT_EQUAL)));
    if (needs_future && !setting->requests)
        return "it needs to know the requests beforehand, and players decide them as they go";
    return candidate.planner && candidate.planner->why_unfit ? candidate.planner->why_unfit(setting) : NULL;
}
