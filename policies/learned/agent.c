#include "policies/learned/agent.h"

#include "policies/mix.h"
#include "policies/ripple/ripple.h"

#include <math.h>

/* A share of 0 would mean that the quota is not pinned. */
static const double min_pin = 1e-9;
/* Left beside what the other partitions hold, so that they can grow. */
static const double spare_share = 0.02;

/* Scales the ladder's amounts to a sum of 1. */
static void share_out(const partitioner *model, const double amounts[PARTITION_COUNT], double *shares)
{
    double sum = 0;
    for (unsigned rung = 0; rung < model->rung_count; rung++)
        sum += amounts[model->partitions[rung]];
    for (unsigned rung = 0; rung < model->rung_count; rung++)
        shares[rung] = sum > 0 ? amounts[model->partitions[rung]] / sum : 1.0 / model->rung_count;
}

static void quota_shares(const partitioner *model, const policy *node, double *shares)
{
    const quotas *own = &((const ripple *)node->state)->quotas;
    double bytes[PARTITION_COUNT];
    for (int i = 0; i < PARTITION_COUNT; i++)
        bytes[i] = (double)own->bytes[i];
    share_out(model, bytes, shares);
}

uint64_t agent_state(const partitioner *model, int number, const policy *node, uint64_t above)
{
    double shares[2][MAX_LEARNED_RUNGS];
    quota_shares(model, node, shares[0]);
    share_out(model, ((const ripple *)node->state)->demand.partition_requests, shares[1]);
    uint64_t state = mix_pair(above, (uint64_t)number);
    for (unsigned i = 0; i < 2 * model->rung_count; i++)
        state = mix_pair(state, (uint64_t)lround(100 * shares[i % 2][i / 2] / model->state_percent));
    return state;
}

/* Pairs count (0, 1), (0, 2), (1, 2), (0, 3) and so on. */
static void move(const partitioner *model, uint32_t pair, unsigned direction, double *shares)
{
    unsigned higher = 1;
    for (; pair >= higher; higher++)
        pair -= higher;
    double *giver = &shares[direction == MOVE_TO_LOWER ? higher : pair],
           *taker = &shares[direction == MOVE_TO_LOWER ? pair : higher];
    double moved = direction == MOVE_HOLD ? 0 : fmin(*giver, model->move_percent / 100.0);
    *giver -= moved;
    *taker += moved;
}

void agent_act(const partitioner *model, int number, policy *node, uint32_t action)
{
    ripple *state = node->state;
    double shares[MAX_LEARNED_RUNGS] = {0}, pins[PARTITION_COUNT] = {0};
    quota_shares(model, node, shares);
    move(model, (uint32_t)(action / max_sum_count(1, model->agents[number].depth)), action % MOVES, shares);
    double others = (double)(node->resident.bytes - node->resident.queued_bytes),
           capacity = fmax((double)node->setup.capacity, 1);
    for (unsigned rung = 0; rung < model->rung_count; rung++)
        others -= (double)node->resident.partitions[model->partitions[rung]].pool_bytes;
    double room = 1 - (others + (double)ripple_transit_size(node)) / capacity - spare_share;
    for (unsigned rung = 0; rung < model->rung_count; rung++)
        pins[model->partitions[rung]] = fmax(shares[rung] * room, min_pin);
    quotas_pin(&state->quotas, pins, node->setup.capacity);
}

void agent_stand_by(policy *node)
{
    quotas *own = &((ripple *)node->state)->quotas;
    if (own->any_pinned)
        quotas_pin(own, (double[PARTITION_COUNT]){0}, node->setup.capacity);
}

bool agent_sees_other_ladder(const partitioner *model, const policy *node)
{
    const double *requests = ((const ripple *)node->state)->demand.partition_requests;
    double video = 0, known = 0;
    for (int i = PARTITION_VIDEO; i < PARTITION_COUNT; i++)
        video += requests[i];
    for (unsigned rung = 0; rung < model->rung_count; rung++)
        known += requests[model->partitions[rung]];
    return known < video / 2;
}
