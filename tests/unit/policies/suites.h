#pragma once

#include <check.h>

TCase *policy_tests(void);
TCase *demand_tests(void);
TCase *copies_tests(void);
TCase *ripple_tests(void);
TCase *tiers_tests(void);
TCase *messages_tests(void);
TCase *reward_tests(void);
TCase *rules_tests(void);
TCase *prefetch_tests(void);
TCase *head_start_tests(void);
TCase *rate_gauge_tests(void);
TCase *little_endian_tests(void);
