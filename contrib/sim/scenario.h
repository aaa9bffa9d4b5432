/* A scenario: the nodes, who asks them for what, and how the run is measured. docs/simulator.md has the keys.
 */
#pragma once

#include "policies/reference/world.h"
#include "server/base/text.h"

enum { MOST_RUNGS = 16, MOST_REQUESTS = 50000000 };
enum { INTERARRIVAL_POISSON, INTERARRIVAL_PARETO };
enum { GENERATOR_SPLITMIX, GENERATOR_SHA256 };

/* The viewers of one node. */
typedef struct {
    uint64_t titles;
    double zipf;
    double arrivals_per_second;
    unsigned interarrival;
    bool own_titles;      /* no other audience asks for them */
    uint32_t first_title; /* its most popular, in the catalogue */
} audience;

typedef struct {
    uint64_t bandwidth, segment_bytes;
    double share; /* of viewers whose usual rung this is */
} rung;

/* With no rungs, a title is one object of one byte. */
typedef struct {
    uint64_t segments, manifest_bytes;
    double segment_seconds, continuation, switching;
    rung ladder[MOST_RUNGS];
    unsigned rung_count;
} video;

typedef struct {
    world_node nodes[MOST_NODES];
    audience audiences[MOST_NODES]; /* of the nodes that have viewers */
    int node_count;
    uint32_t title_count;
    video video;

    /* One of these two ends the workload; the other is 0. Manifests are not counted. */
    double duration_seconds;
    uint64_t requests;
    double replay_requests_per_second; /* 0 keeps the viewers' own timing */
    unsigned generator;
    double warm_up_share;

    uint64_t object_overhead_bytes, report_every_requests;
    double upload_budget;
    scheme_settings settings;
} scenario;

typedef struct {
    const char *name;
    const unsigned char *json;
} named_scenario;

/* The files of contrib/sim/scenarios, compiled in. Ends with a NULL name. */
extern const named_scenario named_scenarios[];
/* Ends with NULL. */
extern const char *const allotment_names[];

/* On failure, `error` names the key and the cause. */
bool scenario_parse(scenario *self, const char *json, text *error);
bool scenario_load(scenario *self, const char *name_or_path, text *error);
