/* The table of peers, and routing over it. */
#include "server/peer/mesh_state.h"

#include "server/base/address.h"
#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/base/url.h"
#include "server/peer/digest.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FIRST_CHECK_WAIT_US = 2000 * 1000,
    /* A sibling spares the tiers above, which is worth this much more waiting. */
    SIBLING_ALLOWANCE_US = 10 * 1000,
};

static bool is_parent_number_taken(const mesh *self, unsigned number)
{
    for (size_t i = 0; i < self->peer_count; i++) {
        const peer *each = &self->peers[i];
        if (each->in_use && each->route.relation == RELATION_PARENT && each->parent_number == number)
            return true;
    }
    return false;
}

peer *mesh_add_peer(mesh *self, relation kind, const char *url, const char *address)
{
    size_t slot = 0;
    unsigned number = 0;
    while (slot < MAX_PEERS && self->peers[slot].in_use)
        slot++;
    while (kind == RELATION_PARENT && is_parent_number_taken(self, number))
        number++;
    if (slot == MAX_PEERS || number >= POLICY_MAX_PARENTS || strlen(url) >= PEER_URL_SIZE) {
        log_warn("peer %s is left out: a node has at most %d parents and %d peers", url, POLICY_MAX_PARENTS,
                 MAX_PEERS);
        return NULL;
    }
    peer *added = &self->peers[slot];
    memset(added, 0, offsetof(peer, link));
    added->in_use = true;
    added->parent_number = number;
    added->heard_us = clock_steady_us();
    snprintf(added->url, sizeof added->url, "%s", url);
    snprintf(added->address, sizeof added->address, "%s", address);
    /* Every child must place a parent alike, so its place depends on its address alone. */
    added->route = (route_peer){
        .relation = kind, .ring = hash_stable(url, strlen(url)) ^ hash_stable(address, strlen(address))};
    if (slot == self->peer_count)
        self->peer_count++;
    self->has_peers = true;
    return added;
}

/* A new id is a new process, which has heard of none of our purges. */
void peer_set_id(peer *self, uint64_t id)
{
    if (self->route.id == id)
        return;
    self->route.id = id;
    self->purges_delivered = self->purges_pulled = 0;
    text_free(&self->digest);
}

mesh *mesh_create(const mesh_setup *setup)
{
    mesh *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->uses = *setup;
    self->id = hash_stable(setup->instance, strlen(setup->instance)) | 1;
    pthread_mutex_init(&self->lock, NULL);
    self->transfers = loop_thread_open(&self->links) ? transfer_pool_create(self->links.loop) : NULL;
    self->inbox = loop_thread_spawn("peer-inbox");
    self->resolver = loop_thread_spawn("resolver");
    self->query_thread = loop_thread_spawn("peer-queries");
    if (!self->transfers || !self->query_thread || !self->inbox || !self->resolver) {
        mesh_free(self);
        return NULL;
    }
    store_on_demote(self->uses.store, uploads_take_victim, self);
    return self;
}

static void choose_own_url(mesh *self, const char *address)
{
    const config *settings = mesh_settings(self);
    bool everywhere = strncmp(address, "0.0.0.0:", 8) == 0 || strncmp(address, "[::]:", 5) == 0;
    if (settings->advertised_url)
        snprintf(self->own_url, sizeof self->own_url, "%s", settings->advertised_url);
    else
        snprintf(self->own_url, sizeof self->own_url, "%s://%s%s", config_scheme(settings),
                 everywhere ? "*" : "", everywhere ? strrchr(address, ':') : address);
}

/* Siblings are not waited for, since those that start together would wait for each other. */
static bool has_checked_parents(mesh *self)
{
    mesh_lock(self);
    bool done = self->resolved;
    for (const peer *each = self->peers; each < self->peers + self->peer_count; each++)
        done &= !peer_is_active(each) || each->route.relation != RELATION_PARENT || each->checked;
    mesh_unlock(self);
    return done;
}

bool mesh_start(mesh *self, const char *address)
{
    choose_own_url(self, address);
    links_begin(self);
    if (!loop_thread_start(&self->links, "peer-links"))
        return false;
    for (int64_t until_us = clock_steady_us() + FIRST_CHECK_WAIT_US;
         !has_checked_parents(self) && clock_steady_us() < until_us;)
        usleep(1000);
    return true;
}

void mesh_reconsider_peers(mesh *self)
{
    self->next_resolve_us = 0;
}

void mesh_stop(mesh *self)
{
    self->stopping = true;
    loop_thread_flush(self->inbox);
    if (self->links.running)
        loop_thread_call(&self->links, links_end, self);
    loop_thread_flush(self->inbox);
    loop_thread_flush(self->query_thread);
    loop_thread_flush(self->resolver);
    loop_thread_stop(&self->links);
}

void mesh_free(mesh *self)
{
    if (!self)
        return;
    loop_thread_free(self->inbox);
    loop_thread_free(self->query_thread);
    loop_thread_free(self->resolver);
    uploads_drop(self, &self->victims);
    for (size_t i = 0; i < self->peer_count; i++)
        text_free(&self->peers[i].digest);
    text_free(&self->digest);
    purge_log_clear(&self->purges);
    transfer_pool_free(self->transfers);
    loop_thread_close(&self->links);
    free(self);
}

uint64_t mesh_id(const mesh *self)
{
    return self->id;
}

static route_peer view_for(const mesh *self, const peer *each, uint64_t object, span url, uint64_t title)
{
    route_peer view = each->route;
    view.usable =
        peer_may_have(each, url) &&
        !(view.cooperating && purge_log_outdates(&self->purges, each->purges_delivered, view.id, url, title));
    view.worth_a_peek = view.usable && digest_has(text_span(&each->digest), object) &&
                        (!self->upward_us || each->round_trip_us <= self->upward_us + SIBLING_ALLOWANCE_US);
    return view;
}

bool mesh_choose(mesh *self, route_search *search, span url, uint64_t title, origin_health *origin,
                 hop *chosen)
{
    route_peer views[MAX_PEERS];
    *chosen = (hop){.peer = ROUTE_ORIGIN};
    if (!self->has_peers)
        return route_next(search, NULL, 0, false, &chosen->kind) == ROUTE_ORIGIN;

    mesh_lock(self);
    for (size_t i = 0; i < self->peer_count; i++)
        views[i] = view_for(self, &self->peers[i], search->object, url, title);
    bool doubtful = origin && origin_health_recent(origin) == ORIGIN_SILENT;
    chosen->peer = route_next(search, views, self->peer_count, doubtful, &chosen->kind);
    if (chosen->peer == ROUTE_ORIGIN && doubtful && !origin_health_take_turn(origin))
        chosen->peer = ROUTE_NONE;
    if (chosen->peer >= 0) {
        peer *target = &self->peers[chosen->peer];
        target->requests++;
        chosen->ring = target->route.ring;
        chosen->cooperating = target->route.cooperating;
        memcpy(chosen->url, target->url, sizeof chosen->url);
        memcpy(chosen->address, target->address, sizeof chosen->address);
    }
    mesh_unlock(self);
    return chosen->peer != ROUTE_NONE;
}

/* NULL if its slot has gone to another peer since. */
static peer *peer_of(mesh *self, const hop *taken)
{
    peer *found = &self->peers[taken->peer];
    return found->in_use && found->route.ring == taken->ring ? found : NULL;
}

void mesh_report(mesh *self, const hop *taken, const hop_result *result)
{
    if (!self->has_peers)
        return;
    mesh_lock(self);
    if (result->head_us && taken->kind == HOP_UP)
        self->upward_us += self->upward_us ? (result->head_us - self->upward_us) / 16 : result->head_us;
    peer *target = taken->peer >= 0 ? peer_of(self, taken) : NULL;
    if (target) {
        target->bytes_received += result->bytes;
        if (result->health != HEALTH_UP)
            target->route.health = result->health;
    }
    mesh_unlock(self);
}

bool mesh_is_lost(mesh *self, const hop *taken)
{
    mesh_lock(self);
    const peer *target = peer_of(self, taken);
    bool lost = target &&
                (target->route.health == HEALTH_SILENT || (target->route.in_cycle && taken->kind == HOP_UP));
    mesh_unlock(self);
    return lost;
}

bool mesh_has_address(mesh *self, const struct in6_addr *address)
{
    if (!self->has_peers)
        return false;
    bool found = false;
    mesh_lock(self);
    for (const peer *each = self->peers; !found && each < self->peers + self->peer_count; each++) {
        struct in6_addr known;
        found = each->in_use && !each->retired &&
                address_parse(*each->address ? span_of(each->address) : url_authority(span_of(each->url)),
                              &known) &&
                IN6_ARE_ADDR_EQUAL(&known, address);
    }
    mesh_unlock(self);
    return found;
}

static int find_child(const mesh *self, uint64_t child_id)
{
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++) {
        if (self->children[i].id == child_id)
            return i;
    }
    return NO_CHILD;
}

int mesh_child_number(mesh *self, uint64_t child_id)
{
    int number = find_child(self, child_id);
    if (number == NO_CHILD && (number = find_child(self, 0)) != NO_CHILD)
        self->children[number] = (child_slot){.id = child_id};
    if (number != NO_CHILD)
        self->children[number].heard_us = clock_steady_us();
    return number;
}

int mesh_count_child_request(mesh *self, uint64_t child_id)
{
    mesh_lock(self);
    int number = mesh_child_number(self, child_id);
    if (number != NO_CHILD)
        self->children[number].requests++;
    mesh_unlock(self);
    return number;
}

static peer_summary summarise(const mesh *self, const peer *each)
{
    int child = each->route.relation == RELATION_CHILD ? find_child(self, each->route.id) : NO_CHILD;
    peer_summary summary = {.id = each->route.id,
                            .relation = each->route.relation,
                            .up = each->checked && each->route.health == HEALTH_UP,
                            .in_cycle = each->route.in_cycle,
                            .cooperating = each->route.cooperating,
                            .child = child,
                            .round_trip_us = each->round_trip_us,
                            .requests = child == NO_CHILD ? each->requests : self->children[child].requests,
                            .bytes_received = each->bytes_received};
    memcpy(summary.name, each->name, sizeof summary.name);
    memcpy(summary.url, each->url, sizeof summary.url);
    memcpy(summary.address, each->address, sizeof summary.address);
    return summary;
}

size_t mesh_summarise(mesh *self, peer_summary *summaries)
{
    size_t count = 0;
    mesh_lock(self);
    for (size_t i = 0; i < self->peer_count; i++) {
        if (peer_is_active(&self->peers[i]))
            summaries[count++] = summarise(self, &self->peers[i]);
    }
    mesh_unlock(self);
    return count;
}

void mesh_ancestors(mesh *self, node_set *above)
{
    above->count = 0;
    mesh_lock(self);
    for (size_t i = 0; i < self->peer_count; i++) {
        const peer *each = &self->peers[i];
        if (peer_is_active(each) && each->route.relation == RELATION_PARENT &&
            each->route.health == HEALTH_UP) {
            node_set_add(above, each->route.id);
            node_set_merge(above, &each->above);
        }
    }
    mesh_unlock(self);
}
