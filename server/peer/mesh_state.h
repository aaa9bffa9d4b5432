/* Shared by the files that make up the mesh. It has four threads: the links' event loop, which makes the
 * health checks and sends messages (workers fetch from peers themselves); the inbox, which applies what peers
 * send, one message at a time; the query thread, which answers for monitoring; and the resolver. */
#pragma once

#include "policies/tiers.h"
#include "server/base/loop_thread.h"
#include "server/http/site_route.h"
#include "server/http/status.h"
#include "server/peer/cluster_query.h"
#include "server/peer/mesh.h"
#include "server/peer/purge.h"
#include "server/peer/purge_log.h"
#include "server/upstream/transfer.h"

enum { MAX_SENDERS = 512, REMEMBERED_QUERIES = 1024, CLOCK_TOLERANCE_MS = 60 * 1000 };

typedef struct peer peer;

/* One request to a peer. `done` gets a status of 0 without a whole response, and 401 for a 200 with a bad
 * MAC. */
typedef struct peer_call {
    peer *callee;
    transfer *transfer;
    bool has_mac;
    uint64_t receiver;
    text request, mac, response, response_mac;
    unsigned status;
    bool timed_out;
    const char *cause; /* of a status of 0 */
    int64_t started_us;
    void (*done)(struct peer_call *self);
    void *context;
} peer_call;

/* An evicted object on its way to a parent. */
typedef struct victim {
    struct victim *prev, *next;
    mesh *mesh;
    cached stored;
    offer offer;
    uint64_t purges_applied; /* when it was evicted */
    uint64_t ticket;
} victim;

struct peer {
    /* Under the mesh's lock. */
    bool in_use, retired;
    bool learned; /* it called us, and is not in the configuration */
    bool alias;   /* another address of a peer that is already listed */
    bool checked; /* at least once */
    bool knows_sites;
    route_peer route;
    unsigned parent_number;
    char name[NODE_NAME_LIMIT + 1], url[PEER_URL_SIZE], address[PEER_ADDRESS_SIZE];
    node_set above;
    int64_t round_trip_us, heard_us;
    uint64_t requests, bytes_received;
    uint64_t purges_delivered; /* how far it has applied our log */
    uint64_t purges_pulled;    /* how far we have applied its */
    text digest;

    /* On the links' thread. */
    struct peer_link {
        mesh *mesh;
        peer_call hello, messages[MESSAGE_KINDS];
        uint64_t responder_id; /* who answered the latest health check */
        bool speaks_protocol, told_plain, told_down, known_to_policy;
        int64_t next_hello_us, next_sync_us, next_report_us, next_purge_us;
        uint64_t digest_version, purges_in_flight;
        uint64_t purges_reported; /* how far it has said what it found; an earlier release never does */
        victim *to_offer, *offered, *to_upload;
    } link;
};

typedef struct {
    uint64_t id; /* 0 in a free slot */
    int64_t heard_us;
    uint64_t requests;
} child_slot;

struct mesh {
    mesh_setup uses;
    uint64_t id;
    char own_url[PEER_URL_SIZE];
    loop_thread links;
    loop_thread *inbox, *resolver, *query_thread;
    atomic_uint queries_running;
    atomic_bool has_peers, stopping, resolving, building_digest;
    _Atomic uint64_t purges_applied, victim_bytes;
    _Atomic int64_t digest_wanted_us, next_resolve_us;

    pthread_mutex_t lock;
    size_t peer_count; /* slots from here on have never been used */
    peer peers[MAX_PEERS];
    child_slot children[POLICY_MAX_CHILDREN];
    bool resolved;     /* at least once */
    int64_t upward_us; /* the usual wait for a head from a parent or the origin */
    purge_log purges;
    victim *victims;
    text digest;
    uint64_t digest_version;

    /* On the inbox's thread: each sender's latest sequence numbers, against replay. */
    struct {
        uint64_t id, sequences[MESSAGE_KINDS];
        int64_t heard_ms;
    } senders[MAX_SENDERS];

    /* On the links' thread. */
    transfer_pool *transfers;
    ev_timer tick;
    uint64_t sequence, digest_of_changes;
    int64_t next_digest_us;
    purge_wait *purge_waits;
    uint64_t purges_to_push; /* the log runs ahead of this while a purge is applied here */
    cluster_query *queries;
    uint64_t queries_seen[REMEMBERED_QUERIES], queries_begun;
    task resolve_task, digest_task;
};

static inline const config *mesh_settings(const mesh *self)
{
    return *self->uses.settings;
}

static inline void mesh_lock(mesh *self)
{
    pthread_mutex_lock(&self->lock);
}

static inline void mesh_unlock(mesh *self)
{
    pthread_mutex_unlock(&self->lock);
}

static inline bool peer_is_active(const peer *self)
{
    return self->in_use && !self->retired && !self->alias;
}

/* Any other cache would take a site's route for a path of its own origin. The lock is held. */
static inline bool peer_may_have(const peer *self, span url)
{
    return peer_is_active(self) && (self->knows_sites || !site_target_of(url).route.size);
}

/* mesh.c; the lock is held. NULL when the table is full. */
peer *mesh_add_peer(mesh *self, relation kind, const char *url, const char *address);
void peer_set_id(peer *self, uint64_t id);
int mesh_child_number(mesh *self, uint64_t child_id);

/* resolver.c */
void resolver_run(task *work);

/* The rest runs on the links' thread. links.c: */
void links_begin(mesh *self);
void links_end(void *context);
void links_turn(mesh *self);
/* A copy of what routing knows of it. */
route_peer link_view(peer *self);

/* call.c. A message's body is what is in the call's `request`. */
void call_hello(peer *callee, void (*done)(peer_call *call));
void call_message(peer *callee, message_kind kind, void (*done)(peer_call *call));
/* The same, in a call that the caller keeps, and closes before the peer goes. */
void call_send(peer_call *self, peer *callee, message_kind kind, void (*done)(peer_call *call));
void call_close(peer_call *self);

/* health.c */
void health_check_if_due(peer *self, int64_t now_us);
void health_set_cooperating(peer *self, bool cooperating, const char *why_not);

/* sync.c */
void sync_if_due(peer *self, int64_t now_us);
void sync_forget_parent(peer *self);

/* The parents that keys are shared among, as they were at one moment. */
typedef struct {
    size_t count;
    peer *members[POLICY_MAX_PARENTS];
    uint64_t rings[POLICY_MAX_PARENTS];
} parent_ring;

void parent_ring_read(mesh *self, parent_ring *ring);
peer *parent_ring_owner(const parent_ring *ring, uint64_t id);

/* uploads.c */
bool uploads_take_victim(void *context, cached stored, const policy_object *object, policy_note note);
void uploads_assign(mesh *self);
void uploads_encode_offers(peer *self, text *offers);
void uploads_take_verdicts(peer *self, span wanted, uint64_t ticket);
void uploads_drop(mesh *self, victim **list);

/* cluster_query.c */
void cluster_query_settle_all(mesh *self, int64_t now_us);
void cluster_query_forget_peer(mesh *self, const peer *gone);

/* purge_title.c; on the inbox's thread, and may wait for the disk. Adds the titles at the selector's path,
 * and returns whether the selector now finds all that they list. */
bool purge_resolve_title(mesh *self, selector *which);

/* purge.c */
void purge_push_if_due(peer *self, int64_t now_us);
void purge_settle_waits(mesh *self, int64_t now_us);
void purge_take_pulled(peer *self, span orders, uint64_t until);
/* On the inbox's thread. False if the orders are malformed; `news` is set if one of them was new,
 * or first came from the same peer. */
bool purge_apply_orders(mesh *self, span orders, uint64_t told_by, bool *news);
/* On the inbox's thread: calls `wait->done` on the links' thread once the log has spread, or at the deadline.
 */
void purge_await_spread(mesh *self, purge_wait *wait);
/* Appends a report for each of the orders, with `flags` added. */
void purge_report_orders(mesh *self, span orders, uint8_t flags, text *reports);
