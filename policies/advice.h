/* Which bitrate an edge advises a viewer to stay under. The server and the simulator share these rules. Rates
 * are in bit/s, and 0 when unknown. */
#pragma once

#include "policies/reward.h"

#include <stdbool.h>

/* Assumed of a segment whose manifest does not say. */
enum { USUAL_DURATION_MS = 4000 };

typedef struct {
    ladder rungs;
    int rung; /* of the segment just asked for */
    uint32_t audio_bitrate, duration_ms;
    double upstream_rate; /* of this title's fetches, from request to last byte */
    /* Looks at up to `count` (at most 32) next segments of that rung, and returns how many the title has.
     * Sets bit i of `held` if this node has the i-th. */
    unsigned (*scan_ahead)(void *context, int rung, unsigned count, uint32_t *held);
    void *context;
    double
        relay_rate; /* to the viewer, where a node passes a body on only once it has all of it; otherwise 0 */
} viewer_outlook;

/* The highest rung that the viewer can keep up: upstream can bring what is missing of it in time. */
int advice_highest_rung(const viewer_outlook *outlook);

/* Whether the viewer is about to move up toward the `highest`, so that nothing should be fetched ahead on its
 * rung. */
bool advice_expects_rise(const viewer_outlook *outlook, int highest);
