/* Within a node and between peers, the targets of every site but the default one are named
 * /_ripple/site/NAME/path, or /_ripple/site/NAME@HOST/path where the viewer's Host is part of the key.
 * Nothing under /_ripple/ is the default site's, so keys, purges and the disk cannot confuse two sites, and a
 * release that knows no sites answers 404. */
#pragma once

#include "server/config/sites.h"

#define ADMIN_PREFIX "/_ripple"
#define SITE_ROUTE ADMIN_PREFIX "/site/"

typedef struct {
    span route;      /* all that precedes `rest`; empty for a plain target */
    span name, host; /* DEFAULT_SITE and empty, unless the route says otherwise */
    span rest;       /* path and query, as viewers and the origin know them */
} site_target;

site_target site_target_of(span target);
void site_route_append(text *out, const site *chosen, span host);

/* Whether it lies under /_ripple/, by a site's route or not. */
bool path_is_reserved(span target);

/* The settings in `current` for a target or key that has its route. NULL if its site is gone. */
const config *site_target_settings(const config *current, span target);
