/* Turns what a lookup is missing into a fetch, with those of the viewer's fields that may go upstream. */
#pragma once

#include "server/proxy/exchange.h"

/* For the lookup's key, or to revalidate `stale` if that is not empty. `reader` may be NULL. */
fetch_result order_fetch(exchange *self, cached stale, fill_reader *reader);

/* For the missing slices from `slice` on, into the lookup's `ahead`. */
fetch_result order_run_ahead(exchange *self, uint64_t slice, uint64_t total);
