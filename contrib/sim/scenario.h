/* A scenario: the nodes, who asks them for what, and how the run is measured. docs/simulator.md has the keys.
 */
#pragma once

#include "contrib/sim/learned/settings.h"
#include "contrib/sim/trace.h"
#include "policies/reference/world.h"
#include "server/base/text.h"

/* Schemes keep tables with a row for each object at each node. */
enum { MAX_OBJECT_ROWS = 50000000 };
enum { MAX_REQUESTS = 50000000, NODE_NAME_BYTES = 65 };
enum { RULE_FESTIVE, RULE_BUFFER, RULE_FIXED };
enum { FORWARDING_STREAM, FORWARDING_STORE };
enum { INTERARRIVAL_POISSON, INTERARRIVAL_PARETO };
enum { GENERATOR_SPLITMIX, GENERATOR_SHA256 };
enum { DRIFT_NONE, DRIFT_PHASES, DRIFT_LIFE_CYCLE };
enum { MAX_PHASES = 64 };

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
    unsigned kind, phase_count;
    double zipf[MAX_PHASES], zipf_scale;
} drift;

typedef struct {
    uint64_t bandwidth, segment_bytes;
    double share; /* of viewers whose usual rung this is */
} rung;

/* With no rungs, a title is one object of one byte. */
typedef struct {
    uint64_t segments, manifest_bytes;
    double segment_seconds, continuation, switching;
    double size_spread; /* the largest title over the smallest */
    bool layered;       /* a rung is a layer, and needs those under it */
    rung ladder[MAX_RUNGS];
    unsigned rung_count;
} video;

typedef struct {
    bool given; /* otherwise requests take no time, and viewers do not adapt */
    unsigned rule;
    double buffer_seconds, drop_threshold, combine_weight;
    trace last_mile;
    bool last_mile_varies;
    double last_mile_delay_ms;
} player;

typedef struct {
    char names[MAX_NODES][NODE_NAME_BYTES];
    world_node nodes[MAX_NODES];
    audience audiences[MAX_NODES];     /* of the nodes that have viewers */
    double capacity_shares[MAX_NODES]; /* of the catalogue; 0 for a node whose capacity is in bytes */
    int node_count;
    double total_capacity_share; /* divided among the nodes; negative if each names its own */
    uint32_t title_count;
    network links;
    bool is_tree;
    unsigned forwarding;
    drift drift;
    video video;
    player player;

    /* One of these two ends the workload; the other is 0. Manifests are not counted. */
    double duration_seconds;
    uint64_t requests;
    double replay_requests_per_second; /* 0 keeps the viewers' own timing */
    unsigned generator;
    double warm_up_share;
    uint64_t planning_rounds;
    bool freeze_after_warm_up;

    uint64_t object_overhead_bytes, report_every_requests;
    double upload_budget;
    scheme_settings settings;
    forecast_settings forecast;
    q_settings q_learning;
} scenario;

typedef struct {
    const char *name;
    const unsigned char *json;
} named_scenario;

/* The files of contrib/sim/scenarios, compiled in. Ends with a NULL name. */
extern const named_scenario named_scenarios[];
/* Ends with NULL. */
extern const char *const allotment_names[];

/* Each "key.key=value", of a list that ends with NULL, takes the place of what the JSON says. `changes` may
 * be NULL. On failure, `error` names the key and the cause. Clearing is safe either way. */
bool scenario_parse(scenario *self, const char *json, const char *const *changes, text *error);
bool scenario_load(scenario *self, const char *name_or_path, const char *const *changes, text *error);
void scenario_clear(scenario *self);
