/* One viewer's session: the manifest, then a segment at a time into a buffer that plays. */
#include "contrib/sim/timed/state.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/timed/adaptation.h"
#include "policies/mix.h"
#include "server/base/tasks.h"

#include <math.h>
#include <stdlib.h>
#include <utlist.h>

enum { MAX_VIEWERS = 20000 };
enum { SESSION_DRAWS = 1, ADAPTATION_DRAWS };

struct viewer {
    viewer *prev, *next;
    timed_run *run;
    wire last_mile;
    adaptation adapting;
    queued_event next_request;
    edge_request request;
    catalogue_entry wanted;
    uint32_t segments; /* that it will watch */
    double asked_at, buffered_until;
    double bytes, switches, reward, reward_changes, last_reward;
};

static void on_arrived(transfer *body);

static void ask(viewer *self)
{
    self->request.object = catalogue_number(self->run->load->plan, self->wanted);
    self->request.interval = self->wanted.position ? self->run->time.now - self->asked_at : -1;
    self->asked_at = self->run->time.now;
    transfer *body = edge_serve(self->run, &self->request, &self->last_mile);
    if (body) {
        body->arrived = on_arrived;
        body->owner = self;
    }
}

static void on_next_request(queued_event *due)
{
    viewer *self = CONTAINER_OF(due, viewer, next_request);
    double now = self->run->time.now;
    adaptation_choose(&self->adapting, now, fmax(self->buffered_until - now, 0), self->request.highest);
    self->switches += self->adapting.rung != self->wanted.rung;
    if (self->request.counts)
        self->request.counts->drops += self->adapting.rung < self->wanted.rung;
    self->wanted.position++;
    self->wanted.rung = self->adapting.rung;
    ask(self);
}

static void leave(viewer *self)
{
    DL_DELETE(self->run->viewers, self);
    self->run->viewer_count--;
    wire_clear(&self->last_mile);
    free(self);
}

static void add_to_buffer(viewer *self, const transfer *body)
{
    const video *shape = &self->run->load->plan->video;
    double now = self->run->time.now, idle = fmax(now - self->buffered_until, 0);
    double bytes = self->run->load->sizes[body->object], seconds = now - body->begun;
    bool first = self->wanted.position == 0;
    adaptation_observe(&self->adapting, seconds / (8 * bytes));
    self->buffered_until += idle + shape->segment_seconds;
    self->bytes += bytes;
    self->reward += self->request.reward;
    self->reward_changes += !first && self->request.reward != self->last_reward;
    self->last_reward = self->request.reward;
    tally *counts = self->request.counts;
    if (!counts)
        return;
    counts->startup_seconds += first ? idle : 0;
    counts->stall_seconds += first ? 0 : idle;
    counts->session_seconds += shape->segment_seconds + (first ? 0 : idle);
    counts->segments++;
    counts->kilobits_per_second += (double)shape->ladder[self->wanted.rung].bandwidth / 1000;
    counts->delay_seconds += seconds;
    counts->seconds_per_bit += seconds / (8 * bytes);
}

static void finish(viewer *self)
{
    if (self->request.counts) {
        self->request.counts->sessions++;
        self->request.counts->switches += self->switches;
        correlation_add(&self->run->result->reward_and_bytes, self->reward, self->bytes);
        correlation_add(&self->run->result->reward_and_switches, self->reward_changes, self->switches);
    }
    leave(self);
}

static void on_arrived(transfer *body)
{
    viewer *self = body->owner;
    timeline *time = &self->run->time;
    edge_delivered(self->run, &self->request);
    if (!self->wanted.segment) {
        self->wanted.segment = true;
        ask(self);
        return;
    }
    add_to_buffer(self, body);
    if (self->wanted.position + 1 == self->segments)
        finish(self);
    else
        event_queue_put(&time->events, &self->next_request,
                        time->now + adaptation_pause(&self->adapting, self->buffered_until - time->now));
}

/* A viewer's draws depend on its number alone, so that every scheme meets the same sessions. */
void viewer_start(timed_run *run, size_t number)
{
    const scenario *plan = run->load->plan;
    const world_request *arrival = &run->load->requests[number];
    viewer *self = run->viewer_count < MAX_VIEWERS ? malloc(sizeof *self) : NULL;
    if (!self) {
        run->failure =
            run->viewer_count < MAX_VIEWERS
                ? "out of memory"
                : "more than 20000 viewers at once; they arrive faster than the links can serve them";
        return;
    }
    uint64_t seed = mix_pair(run->load->world.seed, number);
    random_source random = {.seed = mix_pair(seed, SESSION_DRAWS)};
    const trace *bandwidth = &plan->player.last_mile;
    *self = (viewer){
        .run = run,
        .last_mile = {.time = &run->time,
                      .varying = bandwidth,
                      .trace_start = random_share(&random) * trace_seconds(bandwidth),
                      .delay_seconds = plan->player.last_mile_delay_ms / 1000},
        .next_request = {.run = on_next_request},
        .request = {.node = arrival->node,
                    .counts = metrics_batch(run->result, plan, arrival->seconds / plan->duration_seconds)},
        .wanted = {.title = catalogue_entry_of(plan, arrival->object).title,
                   .segment = !plan->video.manifest_bytes},
        .segments = 1,
        .buffered_until = run->time.now,
    };
    while (self->segments < plan->video.segments && random_share(&random) < plan->video.continuation)
        self->segments++;
    adaptation_start(&self->adapting, plan, mix_pair(seed, ADAPTATION_DRAWS));
    self->wanted.rung = self->adapting.rung;
    DL_APPEND(run->viewers, self);
    run->viewer_count++;
    ask(self);
}

void viewers_clear(timed_run *run)
{
    for (viewer *each = run->viewers, *next = NULL; each; each = next) {
        next = each->next;
        leave(each);
    }
}
