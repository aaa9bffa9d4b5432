/* The routes that docs/monitoring.md describes. */
#pragma once

#include "server/peer/survey.h"
#include "server/proxy/exchange.h"

#include <cJSON.h>

enum MHD_Result serve_metrics(exchange *self);
enum MHD_Result serve_overview(exchange *self);
enum MHD_Result serve_title(exchange *self);

/* The nodes that a survey found, each once, with this one first. The spans point into the findings. */
typedef struct {
    size_t count;
    finding nodes[2 * MAX_VISITED];
} census;

void json_add_id(cJSON *object, uint64_t id);
/* An object with the node's id and name. */
cJSON *json_of_node(const finding *about);

/* The document behind /_ripple/title. NULL if the catalog has dropped the title, or without memory. */
cJSON *title_map_draw(node *owner, uint64_t title, const census *found);
