/* The upload budget. Victims come one at a time, so "most valuable first" is a threshold that rises while the
 * budget runs short and sinks while it does not. */
#pragma once

#include "policies/policy.h"

/* All zeros is an empty budget. */
typedef struct {
    double credit; /* bytes */
    double threshold;
} uploads;

/* `size` bytes were requested here. */
void uploads_earn(uploads *self, const policy_setup *setup, uint64_t size);
/* True, and the bytes are spent, if a victim of this value should be offered. */
bool uploads_spend(uploads *self, const policy_setup *setup, uint64_t size, double value);
/* Whether there is a budget, and a few more victims would leave it short. */
bool uploads_are_scarce(const uploads *self, const policy_setup *setup);
void uploads_refund(uploads *self, const policy_setup *setup, uint64_t size);
