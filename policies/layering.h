/* Keeps every policy from holding a layer of scalable video without the layers under it. */
#pragma once

#include "policies/policy.h"

typedef struct resident_layer resident_layer;
typedef struct layer_stack layer_stack;

/* All zeros is empty. An object whose `layer` is 0 costs nothing here. */
typedef struct {
    layer_stack *stacks;
    resident_layer *orphans; /* still resident, though a layer under them was evicted */
} layering;

void layering_clear(layering *self);

/* Whether every layer under the object is resident. */
bool layering_supports(const layering *self, const policy_object *object);
/* False when memory ran out. */
bool layering_add(layering *self, const policy_object *object);
/* With `evicted`, the layers on top of it become orphans. Without, it is about to be replaced, or they are
 * going too. */
void layering_remove(layering *self, const policy_object *object, bool evicted);
/* False when there is none. */
bool layering_take_orphan(layering *self, uint64_t *id);
