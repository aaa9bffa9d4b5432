/* Which slices a request needs, and which of them are stored. */
#pragma once

#include "server/proxy/exchange.h"

/* How many slices after `first` to fetch with it. `total` may be LENGTH_UNKNOWN. */
unsigned slices_count_followers(exchange *self, uint64_t first, uint64_t total);

typedef struct {
    bool has_other_version;
    uint64_t first_missing; /* or WHOLE_RESOURCE */
} slices_survey;

/* Looks over the slices that the response needs after the one that was found, and that its run does not
 * bring. */
slices_survey slices_look_ahead(exchange *self);
