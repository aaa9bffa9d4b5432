#include "contrib/sim/learned/training_set.h"

#include "policies/mix.h"

/* Set in every seed of the training, and in none that --seed takes. */
static const uint64_t training_bit = UINT64_C(1) << 63;

void training_set_clear(training_set *self)
{
    workload_free(self->generated);
    self->generated = NULL;
}

const workload *training_set_next(training_set *self, bool open_loop)
{
    self->taken++;
    if (self->from_log) {
        self->part = *self->measured;
        self->part.request_count = self->part.world.request_count = self->logged_requests;
        return &self->part;
    }
    training_set_clear(self);
    self->plan = *self->measured->plan;
    self->plan.player.given &= !open_loop;
    self->plan.generator = GENERATOR_SPLITMIX;
    return self->generated =
               workload_create(&self->plan, mix_pair(self->measured->world.seed, self->taken) | training_bit);
}
