/* A query that spreads through the hierarchy, and comes back with what each node says. */
#pragma once

#include "server/peer/mesh.h"

typedef struct cluster_query cluster_query;

/* The values of these two are sent to peers. */
typedef enum {
    QUERY_STATS,       /* to every node */
    QUERY_TITLE_RANGES /* of one title, to the nodes above */
} query_kind;
typedef enum { SEEN_UP, SEEN_DOWN, SEEN_ITSELF } liveness; /* a later one overrules an earlier */

enum { QUERY_BUDGET_MS = 1000 };

typedef struct {
    uint64_t id; /* 0 starts a new query */
    uint32_t budget_ms;
    query_kind kind;
    uint64_t title;
    node_set asked;
} query_request;

/* What a node says of itself, or of one of its peers. */
typedef struct {
    uint64_t id;
    liveness liveness;
    span name, answer;
    node_set parents, siblings;
} node_report;

bool query_request_decode(span bytes, query_request *self);
void query_request_encode(text *out, const query_request *self);
void node_report_encode(text *out, const node_report *self);
/* False at the end, and sets `in->failed` for a bad item. */
bool node_report_next(le_reader *in, node_report *self);

/* `reports` is NULL if the node is too busy, stopping or out of memory. This node's own report comes first.
 */
typedef void cluster_query_done(void *context, const text *reports);

/* Calls `done` once, on any thread, and perhaps before it returns. */
void cluster_query_start(mesh *self, const query_request *request, cluster_query_done *done, void *context);
