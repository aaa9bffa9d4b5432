/* Health checks: whether a peer answers, who it is, and whether the parents form a cycle. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/peer/health_response.h"

#include <string.h>

enum {
    CHECK_PERIOD_US = 500 * 1000,
    RECHECK_PERIOD_US = 200 * 1000,
    /* Another cache may pass the check on to the origin, so failed requests have to tell on it instead. */
    FOREIGN_PERIOD_US = 300 * 1000 * 1000,
};

void health_set_cooperating(peer *self, bool cooperating, const char *why_not)
{
    mesh_lock(self->link.mesh);
    relation kind = self->route.relation;
    self->route.cooperating = cooperating;
    self->checked = true;
    mesh_unlock(self->link.mesh);
    if (!cooperating) {
        sync_forget_parent(self);
        if (!self->link.told_plain)
            log_info("%s %s: %s; %s", relation_name(kind), self->url, why_not,
                     kind == RELATION_PARENT ? "using plain chaining" : "it will not be used");
    }
    self->link.told_plain = !cooperating;
}

static bool is_alias(const mesh *owner, const peer *self)
{
    for (size_t i = 0; i < owner->peer_count; i++) {
        const peer *other = &owner->peers[i];
        bool comes_first = other->learned == self->learned ? other < self : self->learned;
        if (other != self && peer_is_active(other) && other->route.id == self->route.id &&
            other->route.relation == self->route.relation && comes_first)
            return true;
    }
    /* One list of siblings may be given to all of them. */
    return self->route.id == owner->id && self->route.relation != RELATION_PARENT;
}

static void record_round_trip(peer *self, int64_t took_us)
{
    /* Falls at once and rises slowly, since a delay here is more often a busy moment than a longer path. */
    if (!self->round_trip_us || took_us < self->round_trip_us)
        self->round_trip_us = took_us;
    else
        self->round_trip_us += (took_us - self->round_trip_us) / 8;
}

static void take_health_response(peer *self, const health_response *hello, int64_t took_us)
{
    mesh *owner = self->link.mesh;
    if (hello->id != self->link.responder_id) {
        sync_forget_parent(self);
        self->link.next_sync_us = 0;
        self->link.digest_version = 0;
    }
    self->link.responder_id = hello->id;
    self->link.speaks_protocol = hello->speaks_our_protocol;

    mesh_lock(owner);
    bool in_cycle = self->route.relation == RELATION_PARENT &&
                    (hello->id == owner->id || node_set_has(&hello->above, owner->id));
    bool cycle_is_news = in_cycle && !self->route.in_cycle;
    peer_set_id(self, hello->id);
    memcpy(self->name, hello->name, sizeof self->name);
    self->above = hello->above;
    self->knows_sites = hello->knows_sites;
    self->route.health = HEALTH_UP;
    self->route.in_cycle = in_cycle;
    self->alias = hello->id && is_alias(owner, self);
    record_round_trip(self, took_us);
    mesh_unlock(owner);

    if (cycle_is_news) {
        log_warn("the parents form a cycle: %s (%s) leads back to this node, so it is not used as a parent",
                 self->url, hello->name);
        sync_forget_parent(self);
    }
    if (!hello->id)
        health_set_cooperating(self, false, "it is not a ripplecache");
    else if (!mesh_settings(owner)->peer_secret)
        health_set_cooperating(self, false, "this node has no --peer-secret-file");
    else if (!hello->speaks_our_protocol)
        health_set_cooperating(self, false, "it speaks another version of the peer protocol");
}

static void take_failure(peer *self, const peer_call *call)
{
    mesh_lock(self->link.mesh);
    relation kind = self->route.relation;
    self->route.health = call->timed_out ? HEALTH_SILENT : HEALTH_REFUSING;
    self->checked = true;
    mesh_unlock(self->link.mesh);
    if (!self->link.told_down)
        log_warn("%s %s is down: %s", relation_name(kind), self->url,
                 call->status ? "it is stopping" : call->cause);
    self->link.told_down = true;
    sync_forget_parent(self);
}

static void on_checked(peer_call *call)
{
    peer *self = call->callee;
    int64_t now_us = clock_steady_us();
    if (call->status == 0 || (call->status == HTTP_SERVICE_UNAVAILABLE && self->link.responder_id)) {
        take_failure(self, call);
        self->link.next_hello_us = now_us + RECHECK_PERIOD_US;
        return;
    }
    health_response hello;
    if (call->status != HTTP_OK || !health_response_read(text_span(&call->response), &hello))
        hello = (health_response){0};
    if (self->link.told_down)
        log_info("%s %s is up", relation_name(link_view(self).relation), self->url);
    self->link.told_down = false;
    take_health_response(self, &hello, now_us - call->started_us);
    self->link.next_hello_us = now_us + (hello.id ? CHECK_PERIOD_US : FOREIGN_PERIOD_US);
    sync_if_due(self, now_us);
}

void health_check_if_due(peer *self, int64_t now_us)
{
    bool failed_a_request = !self->link.told_down && link_view(self).health != HEALTH_UP;
    if (!self->link.hello.transfer && (now_us >= self->link.next_hello_us || failed_a_request))
        call_hello(self, on_checked);
}
