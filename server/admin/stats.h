#pragma once

#include "server/runtime/node.h"

#include <cJSON.h>

/* The document behind /_ripple/stats. NULL without memory. */
cJSON *stats_collect(node *self);
