/* What an edge does for a viewer who is playing: how far to fetch ahead, and which bitrate to advise. The
 * server and the simulator share these rules. Rates are in bit/s, and 0 when unknown. */
#pragma once

#include "policies/reward.h"

#include <stdbool.h>

typedef struct {
    ladder rungs;
    int rung; /* of the segment just asked for */
    uint32_t audio_bitrate, duration_ms;
    double upstream_rate; /* of this title's fetches, from request to last byte */
    /* Looks at up to `count` (at most 32) next segments of that rung, and returns how many the title has.
     * Sets bit i of `held` if this node has the i-th. */
    unsigned (*survey_ahead)(void *context, int rung, unsigned count, uint32_t *held);
    void *context;
    double
        relay_rate; /* to the viewer, where a node passes a body on only once it has all of it; otherwise 0 */
} viewer_outlook;

/* The highest rung that the viewer can keep up: upstream can bring what is missing of it in time. */
int steering_highest_rung(const viewer_outlook *outlook);

/* Whether the viewer is about to move toward the `highest`, so that nothing should be fetched ahead on its
 * rung. */
bool steering_expects_switch(const viewer_outlook *outlook, int highest);

typedef struct {
    unsigned most; /* segments ahead that the operator allows */
    uint32_t bitrate, duration_ms;
    double upstream_rate, fetch_rate; /* of the viewer's fetches together, and of each */
    int64_t interval_ms; /* since the viewer's previous segment; negative at the start of playback */
    bool waited;         /* this segment had to be fetched */
} viewer_pace;

typedef struct {
    unsigned depth;   /* how many segments to look ahead */
    unsigned at_once; /* how many of them may be in flight */
} prefetch_plan;

/* Whether fetches at this bitrate only slow each other down. */
bool steering_is_tight(double upstream_rate, uint32_t bitrate);

prefetch_plan steering_plan_prefetch(const viewer_pace *pace);
