/* Every scheme that can be run: the server's policies, DeepCache's yardsticks, the reference schemes and the
 * planners. */
#pragma once

#include "contrib/sim/workload.h"
#include "policies/learned/model.h"
#include "policies/placement/placement.h"
#include "policies/reference/reference.h"

typedef enum { PREDICTOR_TRAINED, PREDICTOR_AVERAGE, PREDICTOR_PERFECT } predictor;

/* One of `policy`, `reference` and `planner` is set. */
typedef struct {
    const char *name, *policy;
    const reference_scheme *reference;
    const planner *planner;
    model_kind model; /* or 0 */
    predictor predictor;
} scheme;

/* Has no name past the last. */
scheme scheme_at(size_t index);
/* Ignores case. Has no name if there is none. */
scheme scheme_named(span name);

/* Why the scheme cannot be run on this workload, or NULL. */
const char *scheme_why_unfit(scheme candidate, const workload *load);
