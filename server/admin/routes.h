/* Shared by the files in this folder. */
#pragma once

#include "server/admin/admin.h"
#include "server/base/json.h"
#include "server/peer/cluster_query.h"

typedef http_response route_handler(const admin_call *self);

route_handler serve_stats, serve_metrics, serve_overview, serve_title, serve_purge;
route_handler serve_expect; /* counts viewers who have yet to come as demand for an object */
route_handler serve_hold;   /* pins it until some time, whatever the policy thinks */
route_handler serve_hello, serve_peer_message;
http_response serve_page(const admin_call *self, span name);

/* Deletes the document. NULL stands for lack of memory. */
http_response admin_json(cJSON *document);
http_response admin_out_of_memory(void);

#define ANSWERED_LATER ((http_response){0})
void admin_answer(const admin_call *self, http_response response);

/* Reads a path or URL that an operator gave. Its site is the one named, or else the one that it would go to
 * with this call's Host. Returns NULL, or what is wrong. */
const char *admin_read_target(const admin_call *self, span typed, span site_name, request_target *target);
/* The `site` argument of the call's query, or an empty span. */
span admin_site_argument(const admin_call *self);

/* access.c */
bool access_has_token(const admin_call *self);
/* Whether the node listens on loopback and the request came straight from this machine: not through a proxy,
 * and not from a web page whose host name was pointed at 127.0.0.1. */
bool access_is_local(const admin_call *self);

/* stats.c. NULL without memory. */
cJSON *stats_collect(const admin *self);

/* cluster_routes.c: the nodes that a cluster query found, each once, with this one first. The spans point
 * into the reports. */
typedef struct {
    size_t count;
    node_report nodes[2 * MAX_VISITED];
} cluster_view;

/* An object with the node's id and name. */
cJSON *json_of_node(const node_report *about);

/* title_map.c. NULL if the catalog has dropped the title, or without memory. */
cJSON *title_map_draw(const admin *owner, uint64_t title, const cluster_view *found);
