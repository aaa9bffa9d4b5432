/* A hierarchy of policies with no bodies, called in the server's order. */
#pragma once

#include "policies/tiers.h"
#include "tests/unit/policies/node.h"

enum { MAX_TIERS = 8, MAX_OFFERS = 256, REQUESTS_PER_REPORT = 100 };

typedef struct {
    policy_object object;
    policy_note note;
} offer;

/* A node's number among its parents' children is its index in the tree. */
typedef struct {
    node cache;
    int parents[2]; /* two share the keys by their lowest bit */
    int parent_count;
    offer offers[MAX_OFFERS];
    int offer_count;
    uint64_t served_bytes, uploaded_bytes;
} tier;

typedef struct {
    tier tiers[MAX_TIERS];
    int count;
    int64_t now_ms, ms_per_request;
    uint64_t random, requests, origin_fetches, origin_bytes, top_rung_hits;
    uint32_t lost_percent; /* of reports, replies and uploads */
} tree;

/* `shape` has a digit for each node after the first: its parent, or "-". "01" is a line of three. */
tree *tree_create(const char *policy_name, const char *shape, policy_setup setup);
void tree_free(tree *self);

void tree_exchange_reports(tree *self);
void tree_fetch(tree *self, int edge, policy_object object);
/* As watch_catalogue, with each viewer at one of the nodes from `first_edge` to `last_edge`. */
void tree_watch_catalogue(tree *self, int first_edge, int last_edge, uint64_t first_title, int viewers);
/* The bytes of the catalogue from title 1 that both nodes hold. */
uint64_t tree_bytes_in_both(const tree *self, int first, int second);
