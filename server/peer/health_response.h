/* The answer to a health check: the one peer message that needs no secret. */
#pragma once

#include "server/base/text.h"
#include "server/config/config.h"
#include "server/peer/route.h"

#include <cJSON.h>

typedef struct {
    uint64_t id;
    char name[NODE_NAME_LIMIT + 1];
    bool speaks_our_protocol, knows_sites;
    node_set above;
} health_response;

cJSON *health_response_write(uint64_t id, const char *name, const node_set *above);

/* False if it does not come from a ripplecache. */
bool health_response_read(span json, health_response *self);
