#include "policies/layering.h"

#include "policies/mix.h"

#include <stdlib.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>
#include <utlist.h>

struct resident_layer {
    resident_layer *next;
    uint64_t id;
    uint8_t layer;
};

/* The layers of one segment. */
struct layer_stack {
    UT_hash_handle hh;
    uint64_t key;
    resident_layer *layers;
};

static uint64_t key_of(const policy_object *object)
{
    return mix_pair(mix_pair(object->title, object->stack), object->position);
}

static layer_stack *stack_of(const layering *self, const policy_object *object)
{
    uint64_t key = key_of(object);
    layer_stack *found = NULL;
    HASH_FIND(hh, self->stacks, &key, sizeof key, found);
    return found;
}

static bool has_layer(const layer_stack *stack, uint8_t layer)
{
    const resident_layer *each = stack ? stack->layers : NULL;
    while (each && each->layer != layer)
        each = each->next;
    return each != NULL;
}

static void free_layers(resident_layer *list)
{
    for (resident_layer *next = NULL; list; list = next) {
        next = list->next;
        free(list);
    }
}

void layering_clear(layering *self)
{
    layer_stack *stack = self->stacks;
    HASH_CLEAR(hh, self->stacks);
    for (layer_stack *next = NULL; stack; stack = next) {
        next = stack->hh.next;
        free_layers(stack->layers);
        free(stack);
    }
    free_layers(self->orphans);
    self->orphans = NULL;
}

bool layering_supports(const layering *self, const policy_object *object)
{
    const layer_stack *stack = object->layer > 1 ? stack_of(self, object) : NULL;
    for (uint8_t under = 1; under < object->layer; under++)
        if (!has_layer(stack, under))
            return false;
    return true;
}

static layer_stack *add_stack(layering *self, const policy_object *object)
{
    layer_stack *added = calloc(1, sizeof *added);
    if (!added)
        return NULL;
    added->key = key_of(object);
    HASH_ADD(hh, self->stacks, key, sizeof added->key, added);
    if (added->hh.tbl)
        return added;
    free(added);
    return NULL;
}

bool layering_add(layering *self, const policy_object *object)
{
    if (object->layer == 0)
        return true;
    resident_layer *added = malloc(sizeof *added);
    layer_stack *stack = stack_of(self, object);
    if (!added || (!stack && !(stack = add_stack(self, object)))) {
        free(added);
        return false;
    }
    *added = (resident_layer){stack->layers, object->id, object->layer};
    stack->layers = added;
    return true;
}

void layering_remove(layering *self, const policy_object *object, bool evicted)
{
    layer_stack *stack = object->layer ? stack_of(self, object) : NULL;
    if (!stack)
        return;
    resident_layer **place = &stack->layers;
    while (*place && (*place)->id != object->id)
        place = &(*place)->next;
    resident_layer *own = *place;
    if (own)
        *place = own->next;
    free(own);
    bool orphans_others = evicted && !has_layer(stack, object->layer);
    for (resident_layer **link = &stack->layers; *link;) {
        resident_layer *each = *link;
        if (orphans_others && each->layer > object->layer) {
            *link = each->next;
            LL_PREPEND(self->orphans, each);
        } else {
            link = &each->next;
        }
    }
    if (!stack->layers) {
        HASH_DEL(self->stacks, stack);
        free(stack);
    }
}

bool layering_take_orphan(layering *self, uint64_t *id)
{
    resident_layer *first = self->orphans;
    if (!first)
        return false;
    *id = first->id;
    self->orphans = first->next;
    free(first);
    return true;
}
