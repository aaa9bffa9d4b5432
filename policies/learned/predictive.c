/* PredictiveRipple (W. Li, "Quality of Experience from Cache Hierarchies", chapter 5): `ripple`, with its
 * video quotas moved by a trained agent. Max-sum's messages go up in the reports; the path's state and the
 * decisions come down in the replies. Without a model it is `ripple`. */
#include "policies/learned/agent.h"
#include "policies/learned/learned.h"
#include "policies/messages.h"
#include "policies/ripple/ripple.h"

#include <math.h>
#include <stdlib.h>

enum { SENDER_BYTES = 10, DECISION_BYTES = SENDER_BYTES + 16, MAX_MESSAGE = MAX_JOINT_ACTIONS / MOVES };

_Static_assert(MAX_HIT_REPORTS * 32 + MAX_MESSAGE * 4 + 64 < POLICY_REPORT_BYTES,
               "a full report fits its buffer");

static const float max_value = 1e20F;

typedef struct {
    ripple base;
    const learned_model *model;
    int number; /* of its agent, or NO_AGENT */
    predictive_status status;
    float *messages[POLICY_MAX_CHILDREN]; /* each child's latest */
    float values[MAX_JOINT_ACTIONS];      /* as they were last worked out: its own, and its children's */
    bool knows_state, hears_parent;
    uint64_t state_above;
    uint32_t step, action; /* the latest decision, down to this node */
    double counted;        /* at the top, the requests of this step */
} predictive;

static void *predictive_create(const policy_setup *setup)
{
    predictive *state = ripple_create_sized(setup, sizeof *state);
    if (state) {
        state->model = setup->model;
        state->number = setup->model && setup->name
                            ? partitioner_find_agent(&setup->model->quotas, setup->name)
                            : NO_AGENT;
    }
    return state;
}

static void predictive_destroy(void *opaque)
{
    predictive *state = opaque;
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++)
        free(state->messages[i]);
    ripple_destroy(state);
}

predictive_status predictive_status_of(const policy *self)
{
    return ((const predictive *)self->state)->status;
}

static const agent *agent_of(const predictive *state)
{
    return &state->model->quotas.agents[state->number];
}

static size_t action_count(const predictive *state)
{
    return max_sum_count(partitioner_pairs(&state->model->quotas), agent_of(state)->depth);
}

static uint64_t own_state(const policy *self)
{
    const predictive *state = self->state;
    return agent_state(&state->model->quotas, state->number, self, state->state_above);
}

static void weigh_actions(policy *self, float *message)
{
    predictive *state = self->state;
    const partitioner *model = &state->model->quotas;
    size_t count = action_count(state);
    state->knows_state = q_values(model->entries, model->entry_count, own_state(self),
                                  partitioner_pairs(model), agent_of(state)->depth, state->values);
    for (int child = 0; child < POLICY_MAX_CHILDREN; child++)
        for (size_t i = 0; state->messages[child] && i < count; i++)
            state->values[i] += state->messages[child][i];
    max_sum_message(state->values, count, message);
}

static void decide(policy *self, uint32_t step, uint32_t above)
{
    predictive *state = self->state;
    bool other_ladder = agent_sees_other_ladder(&state->model->quotas, self),
         applies = state->knows_state && !other_ladder;
    state->status.problem =
        other_ladder ? "the model was made for another ladder than most viewers here ask for" : NULL;
    state->status.steps++;
    state->status.applied_steps += applies;
    state->step = step;
    state->action = applies ? max_sum_extend(state->values, above) : above * MOVES + MOVE_HOLD;
    if (applies)
        agent_act(&state->model->quotas, state->number, self, state->action);
    else
        agent_stand_by(self);
}

/* The top of the tree keeps the pace, by the requests that it hears of. */
static void count_requests(policy *self, double requests)
{
    predictive *state = self->state;
    if (state->number == NO_AGENT || agent_of(state)->parent != NO_AGENT)
        return;
    state->counted += requests;
    if (state->counted < state->model->quotas.step_requests)
        return;
    state->counted = 0;
    float by_pair[MAX_MESSAGE];
    weigh_actions(self, by_pair);
    decide(self, state->step + 1, max_sum_best_pair(by_pair, partitioner_pairs(&state->model->quotas)));
}

static void predictive_request(policy *self, const policy_object *object, int64_t now_ms)
{
    ripple_request(self, object, now_ms);
    count_requests(self, 1);
}

static void predictive_request_from(policy *self, unsigned child, const policy_object *object,
                                    policy_note note, int64_t now_ms)
{
    ripple_request_from(self, child, object, note, now_ms);
    count_requests(self, 1);
}

static void put_sender(uint8_t **cursor, const predictive *state)
{
    le_put(cursor, state->model->fingerprint, 8);
    le_put(cursor, (uint64_t)state->number, 2);
}

/* The sender's agent; NO_AGENT unless it has this very model, and the section that size. */
static int take_sender(const predictive *state, le_reader *found, size_t size)
{
    if (found->left != size || le_take(found, 8) != state->model->fingerprint)
        return NO_AGENT;
    int number = (int)le_take(found, 2);
    return number < state->model->quotas.agent_count ? number : NO_AGENT;
}

static size_t predictive_write_report(policy *self, const policy_parent *parent, uint8_t *bytes,
                                      int64_t now_ms)
{
    predictive *state = self->state;
    uint8_t *cursor = bytes + ripple_write_report(self, parent, bytes, now_ms);
    if (state->hears_parent) {
        float message[MAX_MESSAGE];
        size_t count = action_count(state) / MOVES;
        weigh_actions(self, message);
        message_begin_section(&cursor, SECTION_ACTION_VALUES, SENDER_BYTES + count * sizeof(float));
        put_sender(&cursor, state);
        for (size_t i = 0; i < count; i++)
            le_put_float(&cursor, message[i]);
    }
    return (size_t)(cursor - bytes);
}

static void forget_message(predictive *state, unsigned child)
{
    free(state->messages[child]);
    state->messages[child] = NULL;
}

static void take_message(predictive *state, unsigned child, const uint8_t *bytes, size_t size)
{
    le_reader found;
    size_t count = action_count(state);
    forget_message(state, child);
    int sender = message_find_section(bytes, size, KIND_REPORT, SECTION_ACTION_VALUES, &found)
                     ? take_sender(state, &found, SENDER_BYTES + count * sizeof(float))
                     : NO_AGENT;
    if (sender != NO_AGENT && state->model->quotas.agents[sender].parent == state->number)
        state->messages[child] = calloc(count, sizeof(float));
    for (size_t i = 0; state->messages[child] && i < count; i++) {
        float value = le_take_float(&found);
        state->messages[child][i] = fabsf(value) <= max_value ? value : 0;
    }
}

static size_t predictive_read_report(policy *self, unsigned child, const uint8_t *bytes, size_t size,
                                     uint8_t *reply, int64_t now_ms)
{
    predictive *state = self->state;
    report parsed;
    size_t reply_size = ripple_read_report(self, child, bytes, size, reply, now_ms);
    if (reply_size == 0 || state->number == NO_AGENT || !report_parse(bytes, size, &parsed))
        return reply_size;
    take_message(state, child, bytes, size);
    for (size_t i = 0; i < parsed.hit_report_count; i++)
        count_requests(self, report_hit_at(&parsed, i).hits);
    uint8_t *cursor = reply + reply_size;
    message_begin_section(&cursor, SECTION_DECISION, DECISION_BYTES);
    put_sender(&cursor, state);
    le_put(&cursor, own_state(self), 8);
    le_put(&cursor, state->step, 4);
    le_put(&cursor, state->action, 4);
    return (size_t)(cursor - reply);
}

static void lose_parent(policy *self, const char *problem)
{
    predictive *state = self->state;
    state->hears_parent = state->knows_state = false;
    state->status.problem = problem;
    agent_stand_by(self);
}

static bool predictive_read_reply(policy *self, unsigned parent, const uint8_t *bytes, size_t size,
                                  int64_t now_ms)
{
    predictive *state = self->state;
    le_reader found;
    bool valid = ripple_read_reply(self, parent, bytes, size, now_ms);
    if (!valid || state->number == NO_AGENT ||
        !message_find_section(bytes, size, KIND_REPLY, SECTION_DECISION, &found))
        return valid;
    int sender = take_sender(state, &found, DECISION_BYTES);
    if (sender == NO_AGENT || sender != agent_of(state)->parent) {
        lose_parent(self, sender == NO_AGENT
                              ? "the parent does not run this model"
                              : "the model was made for another topology, with another parent for this node");
        return true;
    }
    state->state_above = le_take(&found, 8);
    uint32_t step = (uint32_t)le_take(&found, 4), above = (uint32_t)le_take(&found, 4);
    if (!state->hears_parent) {
        state->hears_parent = true;
        state->status.problem = NULL;
        state->step = step;
    } else if (step != state->step && above < action_count(state) / MOVES) {
        decide(self, step, above);
    }
    return true;
}

static void predictive_forget_parent(policy *self, unsigned parent)
{
    ripple_forget_parent(self, parent);
    if (((predictive *)self->state)->hears_parent)
        lose_parent(self, NULL);
}

static void predictive_forget_child(policy *self, unsigned child)
{
    ripple_forget_child(self, child);
    forget_message(self->state, child);
}

static const tier_scheme predictive_tiers = {
    .note_for_parent = ripple_note_for_parent,
    .write_report = predictive_write_report,
    .read_reply = predictive_read_reply,
    .forget_parent = predictive_forget_parent,
    .refund_upload = ripple_refund_upload,
    .request_from = predictive_request_from,
    .read_report = predictive_read_report,
    .wants = ripple_wants,
    .forget_child = predictive_forget_child,
    .child_share = ripple_child_share,
};

const policy_scheme predictive_scheme = {
    .name = "predictive",
    .create = predictive_create,
    .destroy = predictive_destroy,
    .request = predictive_request,
    .tiers = &predictive_tiers,
    RIPPLE_STORAGE,
};
