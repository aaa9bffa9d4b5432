/* A bandwidth that changes in steps, and starts again when it ends. */
#pragma once

#include "server/base/text.h"

typedef struct {
    double seconds; /* since the start */
    double bits;    /* carried by then */
} trace_point;

/* The first point is at 0, and the last has carried something. */
typedef struct {
    trace_point *points;
    size_t count;
} trace;

/* Ends with NULL. */
extern const char *const trace_pattern_names[];

/* Each line is "seconds Mbit/s", and its rate holds until the next line. On failure `error` names the line.
 */
bool trace_parse(trace *self, const char *lines, text *error);
bool trace_load(trace *self, const char *path, text *error);
/* These two fail only when memory ran out. */
bool trace_of_pattern(trace *self, unsigned pattern);
bool trace_of_rate(trace *self, double bandwidth);
void trace_clear(trace *self);

double trace_seconds(const trace *self);
double trace_mean_rate(const trace *self);
double trace_bits_by(const trace *self, double seconds);
/* The earliest time by which that many bits are carried. */
double trace_time_for(const trace *self, double bits);
