#pragma once

#include "contrib/sim/trial.h"

#include <check.h>

TCase *scenario_tests(void);
TCase *schemes_tests(void);
TCase *optimum_tests(void);
TCase *placement_tests(void);
TCase *more_optimiser_tests(void);
TCase *timed_tests(void);
TCase *learned_tests(void);
TCase *traces_tests(void);

/* The JSON is written with single quotes. */
bool parse_quoted(scenario *plan, const char *json, text *error);
/* Fails the test on a bad scenario. The workload is good until the next call. */
workload *load_quoted(uint64_t seed, const char *format, ...) __attribute__((format(printf, 2, 3)));
metrics run_scheme(const workload *load, const char *name);
