/* The workloads that a model is trained on. None has a request that will be measured. */
#pragma once

#include "contrib/sim/caches.h"

typedef struct {
    const workload *measured;
    size_t logged_requests; /* how many of a log's first may be used; a scenario takes other seeds instead */
    bool from_log;
    scheme_options options; /* those that the model will run with, since they change what players ask for */

    uint64_t taken;
    scenario plan;
    workload *generated, part;
} training_set;

/* Valid until the next call. With `open_loop`, viewers do not adapt, so every request is listed. NULL when
 * memory ran out. */
const workload *training_set_next(training_set *self, bool open_loop);
void training_set_clear(training_set *self);
