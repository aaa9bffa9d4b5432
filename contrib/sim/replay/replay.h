/* A workload made of real requests. */
#pragma once

#include "contrib/sim/replay/history.h"
#include "contrib/sim/workload.h"

typedef struct {
    workload load;
    history past;
    logged_object **objects; /* by the world's numbers, as are the next two; NULL for views */
    world_object *descriptions;
    float *rates[MAX_NODES]; /* in the warm-up, or in the whole if there is none */
    double distinct_bytes;
} replay;

/* `past` must have been read, and the rest be zero. `plan` outlives it. Its nodes get viewers where there are
 * requests, and its shares become those of the distinct bytes. On failure `error` has the cause. */
bool replay_prepare(replay *self, scenario *plan, uint64_t seed, text *error);
/* Makes room for that many descriptions and sizes. False when memory ran out. */
bool replay_reserve_objects(replay *self, uint32_t count);
void replay_clear(replay *self);
