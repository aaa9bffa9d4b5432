#include "policies/ripple/uploads.h"

#include <math.h>

/* Credit is saved up to this share of the capacity, which bounds a burst. */
static const double max_saved = 1.0 / 8;
/* With less than this share saved, the budget is short. */
static const double reserve = 1.0 / 64;
/* The threshold moves by this factor for each victim. Larger finds its level sooner, and then swings more. */
static const double threshold_step = 1.03;
/* It starts at 0 and may sink without limit, so when the budget runs short it first jumps to this share of
 * the victim's value. */
static const double threshold_restart = 1.0 / 4;

static void add_credit(uploads *self, const policy_setup *setup, double bytes)
{
    if (setup->upload_budget > 0)
        self->credit = fmin(self->credit + bytes, (double)setup->capacity * max_saved);
}

void uploads_earn(uploads *self, const policy_setup *setup, uint64_t size)
{
    add_credit(self, setup, setup->upload_budget * (double)size);
}

bool uploads_are_scarce(const uploads *self, const policy_setup *setup)
{
    return setup->upload_budget > 0 && self->credit < (double)setup->capacity * 2 * reserve;
}

bool uploads_spend(uploads *self, const policy_setup *setup, uint64_t size, double value)
{
    bool is_short = self->credit < (double)setup->capacity * reserve;
    bool clears = value >= self->threshold;
    if (!is_short)
        self->threshold /= threshold_step;
    else if (clears)
        self->threshold = fmax(self->threshold, value * threshold_restart) * threshold_step;
    if (!clears || self->credit <= 0 || self->credit < (double)size)
        return false;
    self->credit -= (double)size;
    return true;
}

void uploads_refund(uploads *self, const policy_setup *setup, uint64_t size)
{
    add_credit(self, setup, (double)size);
}
