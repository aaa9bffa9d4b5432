/* The links' thread asks the peers and keeps the time. Whatever takes longer is left to the surveyor. */
#include "server/peer/mesh_state.h"

#include "server/admin/stats.h"
#include "server/base/clock.h"
#include "server/peer/holdings.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <utlist.h>

enum { MAX_RUNNING = 16, MIN_BUDGET_MS = 50, MAX_FINDINGS_BYTES = 4 * 1024 * 1024 };

/* One of this node's peers. */
typedef struct inquiry {
    peer_call call;
    survey *survey;
    uint64_t id;
    relation relation;
    char name[PEER_URL_SIZE];
    bool up, wanted;
} inquiry;

struct survey {
    task work;
    survey *prev, *next;
    mesh *mesh;
    survey_request request;
    survey_done *done;
    void *context;
    int64_t deadline_us;
    text own, heard; /* `own` is the surveyor's until `has_own` */
    bool has_own;
    size_t count;
    inquiry inquiries[MAX_PEERS];
};

static void deliver(task *work)
{
    survey *self = CONTAINER_OF(work, survey, work);
    text_append(&self->own, text_string(&self->heard), self->heard.size);
    self->done(self->context, self->own.failed || self->heard.failed ? NULL : &self->own);
    self->mesh->surveys_running--;
    text_free(&self->own);
    text_free(&self->heard);
    free(self);
}

static void add_hearsay(survey *self, const inquiry *about)
{
    finding said = {.id = about->id,
                    .testimony = about->up ? SEEN_UP : SEEN_DOWN,
                    .name = span_of(about->name),
                    .answer = span_of("")};
    if (about->relation != RELATION_PARENT)
        node_set_add(about->relation == RELATION_CHILD ? &said.parents : &said.siblings, self->mesh->id);
    finding_encode(&self->heard, &said);
}

static bool is_waiting(const survey *self)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->inquiries[i].call.transfer)
            return true;
    }
    return false;
}

static void give_up(inquiry *self)
{
    self->up &= !self->call.transfer;
    call_close(&self->call);
}

static void settle(survey *self, int64_t now_us)
{
    mesh *owner = self->mesh;
    if (!self->has_own || (is_waiting(self) && now_us < self->deadline_us && !owner->stopping))
        return;
    DL_DELETE(owner->surveys, self);
    for (size_t i = 0; i < self->count; i++) {
        give_up(&self->inquiries[i]);
        add_hearsay(self, &self->inquiries[i]);
    }
    self->work.run = deliver;
    if (owner->stopping)
        deliver(&self->work);
    else
        task_thread_post(owner->surveyor, &self->work);
}

void survey_settle_all(mesh *self, int64_t now_us)
{
    survey *each, *next;
    DL_FOREACH_SAFE (self->surveys, each, next)
        settle(each, now_us);
}

void survey_forget_peer(mesh *self, const peer *gone)
{
    for (survey *each = self->surveys; each; each = each->next) {
        for (size_t i = 0; i < each->count; i++) {
            if (each->inquiries[i].call.callee == gone)
                give_up(&each->inquiries[i]);
        }
    }
}

static bool are_findings(span bytes)
{
    le_reader in = wire_reader(bytes);
    finding each;
    while (finding_next(&in, &each))
        continue;
    return !in.failed;
}

static void on_answer(peer_call *call)
{
    inquiry *asked = call->context;
    survey *self = asked->survey;
    span findings = text_span(&call->response);
    asked->up = call->status != 0;
    if (call->status == 200 && self->heard.size + findings.size <= MAX_FINDINGS_BYTES &&
        are_findings(findings))
        text_append(&self->heard, findings.data, findings.size);
    settle(self, clock_steady_us());
}

static void take_own(task *work)
{
    survey *self = CONTAINER_OF(work, survey, work);
    self->has_own = true;
    settle(self, clock_steady_us());
}

static void write_answer(const survey *self, text *answer)
{
    node *owner = self->mesh->node;
    if (self->request.question == QUESTION_HOLDINGS) {
        holdings_write(owner->store, self->request.title, answer);
        return;
    }
    cJSON *stats = stats_collect(owner);
    char *printed = stats ? cJSON_PrintUnformatted(stats) : NULL;
    text_add(answer, printed ? printed : "");
    cJSON_free(printed);
    cJSON_Delete(stats);
}

static void answer_for_this_node(task *work)
{
    survey *self = CONTAINER_OF(work, survey, work);
    text answer = {0};
    write_answer(self, &answer);
    finding own = {.id = self->mesh->id,
                   .testimony = SEEN_ITSELF,
                   .name = span_of(self->mesh->node->settings->name),
                   .answer = text_span(&answer)};
    for (size_t i = 0; i < self->count; i++) {
        const inquiry *each = &self->inquiries[i];
        if (each->relation != RELATION_CHILD)
            node_set_add(each->relation == RELATION_PARENT ? &own.parents : &own.siblings, each->id);
    }
    finding_encode(&self->own, &own);
    self->own.failed |= answer.failed;
    text_free(&answer);
    self->work.run = take_own;
    loop_thread_post(&self->mesh->links, &self->work);
}

static void list_peers(survey *self)
{
    mesh *owner = self->mesh;
    mesh_lock(owner);
    for (size_t i = 0; i < owner->peer_count; i++) {
        peer *each = &owner->peers[i];
        if (!peer_is_active(each) || each->route.in_cycle ||
            (self->request.question == QUESTION_HOLDINGS && each->route.relation != RELATION_PARENT))
            continue;
        inquiry *added = &self->inquiries[self->count++];
        /* A peer that has never said who it is goes by its address, which is the same for all who list it. */
        *added = (inquiry){.call.callee = each,
                           .survey = self,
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
static void ask_peers(survey *self)
{
    survey_request onward = self->request;
    onward.budget_ms -= onward.budget_ms / 5;
    node_set_add(&onward.asked, self->mesh->id);
    for (size_t i = 0; i < self->count; i++) {
        if (self->inquiries[i].wanted)
            node_set_add(&onward.asked, self->inquiries[i].id);
    }
    for (size_t i = 0; onward.budget_ms >= MIN_BUDGET_MS && i < self->count; i++) {
        inquiry *each = &self->inquiries[i];
        if (!each->wanted)
            continue;
        each->call.context = each;
        survey_request_encode(&each->call.request, &onward);
        call_send(&each->call, each->call.callee, MESSAGE_SURVEY, on_answer);
    }
}

static bool is_news(mesh *self, uint64_t id)
{
    for (size_t i = 0; i < REMEMBERED_SURVEYS; i++) {
        if (self->surveys_seen[i] == id)
            return false;
    }
    self->surveys_seen[self->surveys_begun++ % REMEMBERED_SURVEYS] = id;
    return true;
}

static void begin(task *work)
{
    survey *self = CONTAINER_OF(work, survey, work);
    mesh *owner = self->mesh;
    self->own.failed = owner->stopping;
    if (self->own.failed || !is_news(owner, self->request.id)) {
        deliver(work);
        return;
    }
    DL_APPEND(owner->surveys, self);
    list_peers(self);
    ask_peers(self);
    self->work.run = answer_for_this_node;
    task_thread_post(owner->surveyor, &self->work);
}

void survey_start(mesh *self, const survey_request *request, survey_done *done, void *context)
{
    survey *started = self->surveys_running++ < MAX_RUNNING ? calloc(1, sizeof *started) : NULL;
    if (!started) {
        self->surveys_running--;
        done(context, NULL);
        return;
    }
    started->mesh = self;
    started->request = *request;
    started->done = done;
    started->context = context;
    if (request->budget_ms > SURVEY_BUDGET_MS)
        started->request.budget_ms = SURVEY_BUDGET_MS;
    while (!started->request.id)
        randombytes_buf(&started->request.id, sizeof started->request.id);
    started->deadline_us = clock_steady_us() + 1000 * (int64_t)started->request.budget_ms;
    started->work.run = begin;
    loop_thread_post(&self->links, &started->work);
}
