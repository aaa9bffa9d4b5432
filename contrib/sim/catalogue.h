/* Numbers a scenario's objects: title by title, the manifest and then each position's rungs. */
#pragma once

#include "contrib/sim/scenario.h"

typedef struct {
    uint32_t title, position, rung;
    bool segment; /* otherwise a manifest, or a title that is one object; only `title` holds */
} catalogue_entry;

uint32_t catalogue_title_objects(const scenario *plan);
/* What a title's sizes are multiplied by, from the smallest at a `rank` of 0 to the largest at 1. */
double catalogue_size_factor(const video *shape, double rank);
/* Without the manifests. */
double catalogue_bytes(const scenario *plan);

uint32_t catalogue_number(const scenario *plan, catalogue_entry entry);
catalogue_entry catalogue_entry_of(const scenario *plan, uint32_t object);
uint32_t catalogue_size(const scenario *plan, uint32_t object);
world_object catalogue_describe(const scenario *plan, uint32_t object);
