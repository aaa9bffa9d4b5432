#pragma once

#include "policies/policy.h"

#include <check.h>

/* What a `ripple` policy expects of the object. */
double demand_in(policy *judge, const policy_object *object);

TCase *demand_cases(void);
