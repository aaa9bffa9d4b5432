/* The part of the stats that is by site. */
#pragma once

#include "server/base/json.h"
#include "server/config/sites.h"

/* The `sites` array. NULL without memory, as for the next. */
cJSON *site_stats_collect(const site_table *sites);

/* What travels to other nodes, where it is multiplied by their number: of the sites that have had traffic,
 * their bytes and the origins that are not up. */
cJSON *site_stats_summarise(const site_table *sites);

/* Gives an object that has a title's `path` its `site`. */
void site_stats_label_title(cJSON *title);
