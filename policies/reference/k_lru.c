/* k-LRU with k = 3 (Garetto, Leonardi and Martina, "A Unified Approach to the Performance Analysis of Caching
 * Systems"). An object is kept only once its name has come through two LRU lists of names, each as long as
 * the cache. */
#include "policies/reference/independent.h"
#include "policies/reference/reference.h"

#include <stdlib.h>

enum { STAGES = 3 };

typedef struct {
    independent *stages[STAGES]; /* the last is the cache */
    movement of_names;
} k_lru;

static void k_lru_destroy(void *state)
{
    k_lru *self = state;
    for (int i = 0; i < STAGES && self->stages[i]; i++)
        independent_destroy(self->stages[i]);
    free(self);
}

static void *k_lru_create(const world *setting, movement *moved)
{
    k_lru *self = calloc(1, sizeof *self);
    for (int i = 0; self && i < STAGES; i++) {
        if (!(self->stages[i] = independent_create(setting, i + 1 < STAGES ? &self->of_names : moved))) {
            k_lru_destroy(self);
            return NULL;
        }
    }
    return self;
}

static bool k_lru_holds(const void *state, int node, uint32_t object)
{
    return independent_holds(((const k_lru *)state)->stages[STAGES - 1], node, object);
}

static int k_lru_serve(void *state, const world_request *request)
{
    k_lru *self = state;
    const world *setting = self->stages[0]->setting;
    int origin = world_describe(setting, request->object).origin;
    for (int node = request->node; node != ORIGIN; node = world_above(setting, node, origin)) {
        bool was_in = true; /* the stage before */
        for (int i = 0; i < STAGES; i++) {
            bool is_in = independent_holds(self->stages[i], node, request->object);
            if (is_in)
                independent_lru_refresh(self->stages[i], node, request->object);
            else if (was_in)
                independent_lru_store(self->stages[i], node, request->object);
            was_in = is_in;
        }
        if (was_in)
            return node;
    }
    return ORIGIN;
}

const reference_scheme k_lru_scheme = {
    .name = "k-lru",
    .create = k_lru_create,
    .serve = k_lru_serve,
    .holds = k_lru_holds,
    .destroy = k_lru_destroy,
};
