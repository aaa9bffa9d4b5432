/* What the latest requests to each origin have shown of it. Safe from any thread. */
#pragma once

#include <stdbool.h>

typedef struct origin_health origin_health;

/* The same for the same origin, until the process ends. */
origin_health *origin_health_of(const char *origin);

typedef enum {
    ORIGIN_ANSWERS,
    ORIGIN_FAILS, /* at once, so trying it costs little */
    ORIGIN_HANGS, /* it takes a request, and then times out */
    ORIGIN_SILENT /* connections to it time out */
} origin_state;

void origin_health_note(origin_health *self, origin_state seen);
origin_state origin_health_latest(const origin_health *self);
/* The same, but ORIGIN_ANSWERS once that is ten seconds old. */
origin_state origin_health_recent(const origin_health *self);

/* True for one caller a second, whose request then finds out whether a silent origin still is. */
bool origin_health_take_turn(origin_health *self);
/* Whether a request should go to a backup first. False for one caller in ten seconds while it times out. */
bool origin_health_avoids(origin_health *self);
