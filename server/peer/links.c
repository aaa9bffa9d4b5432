/* The links' thread: starts whatever is due for each peer, and lets go of those that have left. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/peer/digest.h"

#include <string.h>

#define SECONDS(count) (INT64_C(1000000) * (count))

static const double TICK_S = 0.025, LONELY_TICK_S = 0.1;

enum { DIGEST_PERIOD_US = 200 * 1000, DIGEST_US_PER_OBJECT = 10 };

route_peer link_view(peer *self)
{
    mesh_lock(self->link.mesh);
    route_peer view = self->route;
    view.usable = peer_is_active(self);
    mesh_unlock(self->link.mesh);
    return view;
}

static void close_link(mesh *self, peer *gone)
{
    struct peer_link *link = &gone->link;
    cluster_query_forget_peer(self, gone);
    call_close(&link->hello);
    for (int i = 0; i < MESSAGE_KINDS; i++)
        call_close(&link->messages[i]);
    if (link->mesh)
        sync_forget_parent(gone);
    memset(link, 0, sizeof *link);
    mesh_lock(self);
    text_free(&gone->digest);
    gone->in_use = false;
    mesh_unlock(self);
}

/* A peer that we only know from its calls is dropped when they stop, and soon if it does not answer ours. */
static bool has_left(const peer *each, int64_t now_us)
{
    int64_t patience_us = each->route.health == HEALTH_UP ? SECONDS(600) : SECONDS(30);
    return each->retired || (each->learned && (each->alias || now_us - each->heard_us > patience_us));
}

static void tend(mesh *self, peer *each, int64_t now_us)
{
    mesh_lock(self);
    bool in_use = each->in_use, left = in_use && has_left(each, now_us);
    mesh_unlock(self);
    if (left)
        close_link(self, each);
    if (!in_use || left)
        return;
    each->link.mesh = self;
    health_check_if_due(each, now_us);
    sync_if_due(each, now_us);
    purge_push_if_due(each, now_us);
}

/* The slot stays taken until the policy has let go of its number. */
static void forget_silent_children(mesh *self, int64_t now_us)
{
    int64_t patience_us = SECONDS(3) + 1000 * mesh_settings(self)->peer_timeout_ms;
    for (unsigned i = 0; i < POLICY_MAX_CHILDREN; i++) {
        mesh_lock(self);
        bool silent = self->children[i].id && now_us - self->children[i].heard_us > patience_us;
        mesh_unlock(self);
        if (!silent)
            continue;
        policy_forget_child(store_lock(self->uses.store), i);
        store_unlock(self->uses.store);
        mesh_lock(self);
        self->children[i].id = 0;
        mesh_unlock(self);
    }
}

static void build_digest(task *work)
{
    mesh *self = CONTAINER_OF(work, mesh, digest_task);
    text built = {0};
    digest_build(self->uses.store, &built);
    mesh_lock(self);
    if (!built.failed) {
        text old = self->digest;
        self->digest = built;
        self->digest_version++;
        built = old;
    }
    mesh_unlock(self);
    text_free(&built);
    self->building_digest = false;
}

static void renew_digest_if_due(mesh *self, int64_t now_us)
{
    if (now_us < self->next_digest_us || !self->digest_wanted_us ||
        now_us > self->digest_wanted_us + SECONDS(5) || self->building_digest)
        return;
    store_usage usage = store_measure(self->uses.store);
    self->next_digest_us = now_us + DIGEST_PERIOD_US + (int64_t)usage.objects * DIGEST_US_PER_OBJECT;
    if (usage.changes == self->digest_of_changes)
        return;
    self->digest_of_changes = usage.changes;
    self->building_digest = true;
    self->digest_task.run = build_digest;
    loop_thread_post(self->inbox, &self->digest_task);
}

void links_turn(mesh *self)
{
    int64_t now_us = clock_steady_us();
    if (!self->stopping && self->has_peers) {
        uploads_assign(self);
        mesh_lock(self);
        size_t count = self->peer_count;
        mesh_unlock(self);
        for (size_t i = 0; i < count; i++)
            tend(self, &self->peers[i], now_us);
        forget_silent_children(self, now_us);
        renew_digest_if_due(self, now_us);
    }
    purge_settle_waits(self, now_us);
    cluster_query_settle_all(self, now_us);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)events;
    mesh *self = timer->data;
    int64_t now_us = clock_steady_us();
    if (now_us >= self->next_resolve_us && !atomic_exchange(&self->resolving, true)) {
        self->next_resolve_us = now_us + SECONDS(5);
        self->resolve_task.run = resolver_run;
        loop_thread_post(self->resolver, &self->resolve_task);
    }
    links_turn(self);
    timer->repeat = self->has_peers || self->resolving ? TICK_S : LONELY_TICK_S;
    ev_timer_again(loop, timer);
}

void links_begin(mesh *self)
{
    ev_timer_init(&self->tick, on_tick, 0, TICK_S);
    self->tick.data = self;
    ev_timer_start(self->links.loop, &self->tick);
}

void links_end(void *context)
{
    mesh *self = context;
    ev_timer_stop(self->links.loop, &self->tick);
    for (size_t i = 0; i < MAX_PEERS; i++) {
        if (self->peers[i].link.mesh)
            close_link(self, &self->peers[i]);
    }
    purge_settle_waits(self, clock_steady_us());
    cluster_query_settle_all(self, clock_steady_us());
}
