/* How a player chooses its next rung, and when it asks for it. */
#pragma once

#include "contrib/sim/random.h"
#include "contrib/sim/scenario.h"

enum { THROUGHPUT_SAMPLES = 20, REMEMBERED_SWITCHES = 16 };

/* One viewer's memory. */
typedef struct {
    const scenario *plan;
    random_source random;
    unsigned rung, usual_rung;
    unsigned segments_on_rung;
    unsigned sample_count, switch_count; /* ever; the arrays keep the latest */
    double seconds_per_bit[THROUGHPUT_SAMPLES];
    double switch_times[REMEMBERED_SWITCHES];
} adaptation;

/* `rung` is then that of the first segment. */
void adaptation_start(adaptation *self, const scenario *plan, uint64_t seed);
/* A segment has arrived. */
void adaptation_observe(adaptation *self, double seconds_per_bit);
/* How long to wait before the next request, with that much in the buffer. */
double adaptation_pause(adaptation *self, double buffer_seconds);
/* Sets `rung` for the next segment, to no more than `highest`. */
void adaptation_choose(adaptation *self, double now, double buffer_seconds, unsigned highest);

/* The rules, for adaptation.c and the tests. */
unsigned festive_choose(const adaptation *self, double now);
unsigned buffer_rule_choose(const adaptation *self, double buffer_seconds);
