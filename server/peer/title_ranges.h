/* What a node holds of one title, as sorted runs. A run counts slices in a single file, and positions
 * otherwise. */
#pragma once

#include "server/store/store.h"

typedef struct {
    uint64_t representation;
    uint64_t first, last; /* inclusive; a run that has a file's last slice ends at UINT64_MAX */
} title_range;

/* Visits every object, so it is not for a worker. */
void title_ranges_write(store *cache, uint64_t title, text *runs);

size_t title_ranges_count(span runs);
title_range title_ranges_at(span runs, size_t index);
/* Finds the run that has this slice or position. */
bool title_ranges_find(span runs, uint64_t representation, uint64_t unit, title_range *found);
