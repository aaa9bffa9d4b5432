#include "policies/placement/copies.h"

#include <stdlib.h>

static const double max_copies = 100000;

const char *copies_why_unfit(const world *setting)
{
    if ((double)setting->node_count * setting->object_count > max_copies)
        return "its integer program takes at most 100000 for objects times nodes";
    return program_why_unavailable();
}

static int *slot_of(const copies *self, int node, uint32_t object)
{
    return &self->variables[(size_t)node * self->result->setting->object_count + object];
}

bool copies_init(copies *self, placement *result)
{
    size_t count = (size_t)result->setting->node_count * result->setting->object_count;
    *self = (copies){program_create(), result, calloc(count + 1, sizeof(int))};
    return self->model && self->variables;
}

void copies_clear(copies *self)
{
    program_free(self->model);
    free(self->variables);
}

int copies_variable(copies *self, int node, uint32_t object)
{
    int *slot = slot_of(self, node, object);
    if (*slot == 0)
        *slot = program_add_variable(self->model, true, placement_holds(self->result, node, object)) + 1;
    return *slot - 1;
}

/* As shares of the capacity, which keeps the factors near those of the other rows. */
static bool limit_room(copies *self, int node)
{
    const world *setting = self->result->setting;
    program_term *terms = calloc(setting->object_count + 1, sizeof *terms);
    if (!terms)
        return false;
    double capacity = (double)setting->nodes[node].capacity, unit = capacity / 1000 + 1;
    for (uint32_t object = 0; object < setting->object_count; object++)
        terms[object] =
            (program_term){*slot_of(self, node, object) - 1, (double)world_room_for(setting, object) / unit};
    program_add_limit(self->model, terms, setting->object_count, capacity / unit);
    free(terms);
    return true;
}

bool copies_solve(copies *self, double seconds)
{
    const world *setting = self->result->setting;
    for (int node = 0; node < setting->node_count; node++)
        if (!limit_room(self, node))
            return false;
    if (!program_solve(self->model, seconds, setting->settings.solver_tolerance, &self->result->gap))
        return false;
    for (int node = 0; node < setting->node_count; node++) {
        for (uint32_t object = 0; object < setting->object_count; object++)
            placement_remove(self->result, node, object);
        for (uint32_t object = 0; object < setting->object_count; object++)
            if (program_value(self->model, *slot_of(self, node, object) - 1) > 0.5)
                placement_add(self->result, node, object);
    }
    return true;
}
