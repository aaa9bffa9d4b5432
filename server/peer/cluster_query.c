/* The links' thread asks the peers and keeps the time. Whatever takes longer is left to the query thread. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/peer/title_ranges.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <utlist.h>

enum {
    MAX_RUNNING = 16,
    MIN_BUDGET_MS = 50,
    /* Room for MAX_VISITED nodes with MAX_SITES busy sites each, and less than a peer takes in an answer. */
    MAX_REPORTS_BYTES = 12 * 1024 * 1024
};

/* One of this node's peers. */
typedef struct subquery {
    peer_call call;
    cluster_query *query;
    uint64_t id;
    relation relation;
    char name[PEER_URL_SIZE];
    bool up, wanted;
} subquery;

struct cluster_query {
    task work;
    cluster_query *prev, *next;
    mesh *mesh;
    query_request request;
    cluster_query_done *done;
    void *context;
    int64_t deadline_us;
    text own, heard; /* `own` is the query thread's until `has_own` */
    bool has_own;
    size_t count;
    subquery subqueries[MAX_PEERS];
};

static void deliver(task *work)
{
    cluster_query *self = CONTAINER_OF(work, cluster_query, work);
    text_append(&self->own, text_string(&self->heard), self->heard.size);
    self->done(self->context, self->own.failed || self->heard.failed ? NULL : &self->own);
    self->mesh->queries_running--;
    text_free(&self->own);
    text_free(&self->heard);
    free(self);
}

static void add_hearsay(cluster_query *self, const subquery *about)
{
    node_report said = {.id = about->id,
                        .liveness = about->up ? SEEN_UP : SEEN_DOWN,
                        .name = span_of(about->name),
                        .answer = span_of("")};
    if (about->relation != RELATION_PARENT)
        node_set_add(about->relation == RELATION_CHILD ? &said.parents : &said.siblings, self->mesh->id);
    node_report_encode(&self->heard, &said);
}

static bool is_waiting(const cluster_query *self)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->subqueries[i].call.transfer)
            return true;
    }
    return false;
}

static void give_up(subquery *self)
{
    self->up &= !self->call.transfer;
    call_close(&self->call);
}

static void settle(cluster_query *self, int64_t now_us)
{
    mesh *owner = self->mesh;
    if (!self->has_own || (is_waiting(self) && now_us < self->deadline_us && !owner->stopping))
        return;
    DL_DELETE(owner->queries, self);
    for (size_t i = 0; i < self->count; i++) {
        give_up(&self->subqueries[i]);
        add_hearsay(self, &self->subqueries[i]);
    }
    self->work.run = deliver;
    if (owner->stopping)
        deliver(&self->work);
    else
        loop_thread_post(owner->query_thread, &self->work);
}

void cluster_query_settle_all(mesh *self, int64_t now_us)
{
    cluster_query *each, *next;
    DL_FOREACH_SAFE (self->queries, each, next)
        settle(each, now_us);
}

void cluster_query_forget_peer(mesh *self, const peer *gone)
{
    for (cluster_query *each = self->queries; each; each = each->next) {
        for (size_t i = 0; i < each->count; i++) {
            if (each->subqueries[i].call.callee == gone)
                give_up(&each->subqueries[i]);
        }
    }
}

static bool are_reports(span bytes)
{
    le_reader in = wire_reader(bytes);
    node_report each;
    while (node_report_next(&in, &each))
        continue;
    return !in.failed;
}

static void on_answer(peer_call *call)
{
    subquery *asked = call->context;
    cluster_query *self = asked->query;
    span reports = text_span(&call->response);
    asked->up = call->status != 0;
    if (call->status == HTTP_OK && self->heard.size + reports.size <= MAX_REPORTS_BYTES &&
        are_reports(reports))
        text_append(&self->heard, reports.data, reports.size);
    settle(self, clock_steady_us());
}

static void take_own(task *work)
{
    cluster_query *self = CONTAINER_OF(work, cluster_query, work);
    self->has_own = true;
    settle(self, clock_steady_us());
}

static void write_answer(const cluster_query *self, text *answer)
{
    const mesh *owner = self->mesh;
    if (self->request.kind == QUERY_TITLE_RANGES)
        title_ranges_write(owner->uses.store, self->request.title, answer);
    else
        owner->uses.hooks.collect_stats(owner->uses.hooks.context, answer);
}

static void answer_for_this_node(task *work)
{
    cluster_query *self = CONTAINER_OF(work, cluster_query, work);
    text answer = {0};
    write_answer(self, &answer);
    node_report own = {.id = self->mesh->id,
                       .liveness = SEEN_ITSELF,
                       .name = span_of(mesh_settings(self->mesh)->name),
                       .answer = text_span(&answer)};
    for (size_t i = 0; i < self->count; i++) {
        const subquery *each = &self->subqueries[i];
        if (each->relation != RELATION_CHILD)
            node_set_add(each->relation == RELATION_PARENT ? &own.parents : &own.siblings, each->id);
    }
    node_report_encode(&self->own, &own);
    self->own.failed |= answer.failed;
    text_free(&answer);
    self->work.run = take_own;
    loop_thread_post(&self->mesh->links, &self->work);
}

static void list_peers(cluster_query *self)
{
    mesh *owner = self->mesh;
    mesh_lock(owner);
    for (size_t i = 0; i < owner->peer_count; i++) {
        peer *each = &owner->peers[i];
        if (!peer_is_active(each) || each->route.in_cycle ||
            (self->request.kind == QUERY_TITLE_RANGES && each->route.relation != RELATION_PARENT))
            continue;
        subquery *added = &self->subqueries[self->count++];
        /* A peer that has never said who it is goes by its address, which is the same for all who list it. */
        *added = (subquery){.call.callee = each,
                            .query = self,
                            .id = each->route.id ? each->route.id : each->route.ring,
                            .relation = each->route.relation,
                            .up = each->checked && each->route.health == HEALTH_UP};
        snprintf(added->name, sizeof added->name, "%s", each->name[0] ? each->name : each->url);
        added->wanted = added->up && each->route.cooperating && each->link.speaks_protocol &&
                        !node_set_has(&self->request.asked, added->id);
    }
    mesh_unlock(owner);
}

/* Each node gives the next a fifth less time, so that answers come back before their askers give up. */
static void ask_peers(cluster_query *self)
{
    query_request onward = self->request;
    onward.budget_ms -= onward.budget_ms / 5;
    node_set_add(&onward.asked, self->mesh->id);
    for (size_t i = 0; i < self->count; i++) {
        if (self->subqueries[i].wanted)
            node_set_add(&onward.asked, self->subqueries[i].id);
    }
    for (size_t i = 0; onward.budget_ms >= MIN_BUDGET_MS && i < self->count; i++) {
        subquery *each = &self->subqueries[i];
        if (!each->wanted)
            continue;
        each->call.context = each;
        query_request_encode(&each->call.request, &onward);
        call_send(&each->call, each->call.callee, MESSAGE_QUERY, on_answer);
    }
}

static bool is_news(mesh *self, uint64_t id)
{
    for (size_t i = 0; i < REMEMBERED_QUERIES; i++) {
        if (self->queries_seen[i] == id)
            return false;
    }
    self->queries_seen[self->queries_begun++ % REMEMBERED_QUERIES] = id;
    return true;
}

static void begin(task *work)
{
    cluster_query *self = CONTAINER_OF(work, cluster_query, work);
    mesh *owner = self->mesh;
    self->own.failed = owner->stopping;
    if (self->own.failed || !is_news(owner, self->request.id)) {
        deliver(work);
        return;
    }
    DL_APPEND(owner->queries, self);
    list_peers(self);
    ask_peers(self);
    self->work.run = answer_for_this_node;
    loop_thread_post(owner->query_thread, &self->work);
}

void cluster_query_start(mesh *self, const query_request *request, cluster_query_done *done, void *context)
{
    cluster_query *started = self->queries_running++ < MAX_RUNNING ? calloc(1, sizeof *started) : NULL;
    if (!started) {
        self->queries_running--;
        done(context, NULL);
        return;
    }
    started->mesh = self;
    started->request = *request;
    started->done = done;
    started->context = context;
    if (request->budget_ms > QUERY_BUDGET_MS)
        started->request.budget_ms = QUERY_BUDGET_MS;
    while (!started->request.id)
        randombytes_buf(&started->request.id, sizeof started->request.id);
    started->deadline_us = clock_steady_us() + 1000 * (int64_t)started->request.budget_ms;
    started->work.run = begin;
    loop_thread_post(&self->links, &started->work);
}
