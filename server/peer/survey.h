/* A question that spreads through the hierarchy, and comes back with what each node says. */
#pragma once

#include "server/peer/mesh.h"

typedef struct survey survey;

/* The values of these two are sent to peers. */
typedef enum {
    QUESTION_STATS,   /* to every node */
    QUESTION_HOLDINGS /* of one title, to the nodes above */
} question;
typedef enum { SEEN_UP, SEEN_DOWN, SEEN_ITSELF } testimony; /* a later one overrules an earlier */

enum { SURVEY_BUDGET_MS = 1000 };

typedef struct {
    uint64_t id; /* 0 starts a new survey */
    uint32_t budget_ms;
    question question;
    uint64_t title;
    node_set asked;
} survey_request;

/* What a node says of itself, or of one of its peers. */
typedef struct {
    uint64_t id;
    testimony testimony;
    span name, answer;
    node_set parents, siblings;
} finding;

bool survey_request_decode(span bytes, survey_request *self);
void survey_request_encode(text *out, const survey_request *self);
void finding_encode(text *out, const finding *self);
/* False at the end, and sets `in->failed` for a bad item. */
bool finding_next(le_reader *in, finding *self);

/* `findings` is NULL if the node is too busy, stopping or out of memory. This node's own finding comes first.
 */
typedef void survey_done(void *context, const text *findings);

/* Calls `done` once, on any thread, and perhaps before it returns. */
void survey_start(mesh *self, const survey_request *request, survey_done *done, void *context);
