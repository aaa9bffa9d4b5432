/* Turns a file's sections into sites and rules. */
#pragma once

#include "server/config/sites.h"
#include "server/config/sources.h"

/* Gives the top level its `sites`, bound. False after filling `problem`; they are to be freed either way. */
bool sites_build(config *top, const option_source *file, text *problem);
void sites_free(site_table *all); /* accepts NULL */
