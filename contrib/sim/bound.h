/* The highest constant bitrate that a trace can carry with no stall: theorem 6.6.3.1 of E. Ramadan,
 * "Enhancing the Performance of Mobile Video Streaming Ecosystems". */
#pragma once

#include "contrib/sim/trace.h"

/* In bit/s. */
typedef struct {
    double upper;    /* the theorem's Q^*: all that the trace carries, spread evenly */
    double bursting; /* its Q_*: frames are sent as early as the link allows */
    double paced;    /* without bursting: no frame is sent more than the start-up delay ahead of its time */
} stall_free_bound;

/* For a video of that length at 30 frames a second, which starts to play `delay_seconds` into the trace. */
stall_free_bound bound_of(const trace *bandwidth, double delay_seconds, double video_seconds);
