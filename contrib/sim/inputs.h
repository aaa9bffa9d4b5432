/* The scenario and the workload that a command line asks for. */
#pragma once

#include "contrib/sim/arguments.h"
#include "contrib/sim/replay/replay.h"

typedef struct {
    scenario plan;
    workload *generated; /* NULL with logs */
    replay logged;
    const workload *load;
    double catalogue_bytes;
} inputs;

/* `self` starts zeroed. On failure `error` has the place and the cause. Clearing is safe either way. */
bool inputs_load(inputs *self, const arguments *given, text *error);
void inputs_clear(inputs *self);
