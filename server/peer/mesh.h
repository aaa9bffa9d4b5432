/* The node's peers, as the rest of the server sees them. Safe from any thread. The mesh's lock is taken after
 * the store's, never before. */
#pragma once

#include "server/catalog/catalog.h"
#include "server/disk/disk.h"
#include "server/peer/messages.h"
#include "server/upstream/origin_health.h"

enum { PEER_URL_SIZE = 280, PEER_ADDRESS_SIZE = 64, NO_CHILD = -1 };

typedef struct mesh mesh;

/* What the mesh needs of the layers above it. Both are called on its own threads. */
typedef struct {
    /* Before the store is purged, so that no fetch under way brings the objects back. */
    void (*purging)(void *context, const selector *which);
    void (*collect_stats)(void *context, text *json);
    void *context;
} mesh_hooks;

typedef struct {
    const current_config *settings;
    const char *instance; /* the secret name of this process */
    store *store;
    disk *disk; /* may be NULL */
    catalog *catalog;
    mesh_hooks hooks;
} mesh_setup;

mesh *mesh_create(const mesh_setup *setup);
/* Starts talking to the peers, and waits briefly for the parents' answers. `address` is the listener's. */
bool mesh_start(mesh *self, const char *address);
/* After a reload. */
void mesh_reconsider_peers(mesh *self);
/* Ends every call and answers every waiting request. Nothing may be posted to the mesh afterwards. */
void mesh_stop(mesh *self);
void mesh_free(mesh *self);

/* This process's public id. */
uint64_t mesh_id(const mesh *self);

/* One attempt of a fetch. */
typedef struct {
    int peer; /* or ROUTE_ORIGIN */
    uint64_t ring;
    hop_kind kind;
    bool cooperating;
    char url[PEER_URL_SIZE], address[PEER_ADDRESS_SIZE]; /* of a peer */
} hop;

/* False when there is nowhere left to go. A silent `origin`, which may be NULL, is tried last. */
bool mesh_choose(mesh *self, route_search *search, span url, uint64_t title, origin_health *origin,
                 hop *chosen);

typedef struct {
    uint64_t bytes;
    int64_t head_us; /* how long the response's head took; 0 if none came */
    health health;   /* what the attempt showed of the link */
} hop_result;

void mesh_report(mesh *self, const hop *taken, const hop_result *result);

/* Whether health checks have since shown that waiting on this peer is hopeless. */
bool mesh_is_lost(mesh *self, const hop *taken);

/* Whether it is known to be a peer's. A sibling that is listed by name is left to libcurl to resolve, so its
 * address is not. */
bool mesh_has_address(mesh *self, const struct in6_addr *address);

/* The policy's number for the child that sent a request, or NO_CHILD. */
int mesh_count_child_request(mesh *self, uint64_t child_id);

typedef struct {
    uint64_t id;
    char name[NODE_NAME_LIMIT + 1], url[PEER_URL_SIZE], address[PEER_ADDRESS_SIZE];
    relation relation;
    bool up, in_cycle, cooperating;
    int child;
    int64_t round_trip_us;
    uint64_t requests, bytes_received;
} peer_summary;

/* Returns how many there are. `summaries` has room for MAX_PEERS. */
size_t mesh_summarise(mesh *self, peer_summary *summaries);

/* Every node that lies above this one. */
void mesh_ancestors(mesh *self, node_set *above);
