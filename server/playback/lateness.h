/* How long after the time that its MPD gives a live packager really has a segment. Start from {0}. Safe from
 * any thread: of two lessons at once one may be lost, and the next segment repeats it. */
#pragma once

#include "mpd/catalog/catalog.h"

#include <stdatomic.h>

enum { LATENESS_SLOTS = 4096 };

/* A stream is forgotten when another late one takes its slot. */
typedef struct {
    struct stream_lateness {
        _Atomic uint64_t stream;
        _Atomic int64_t late_ms, learned_ms;
    } streams[LATENESS_SLOTS];
} lateness_table;

/* Upstream was asked for the segment at `asked_ms`, and had it or did not. */
void lateness_learn(lateness_table *self, const mpd_segment *segment, int64_t asked_ms, bool was_there);

/* When to ask for the segment. */
int64_t lateness_due_ms(const lateness_table *self, const mpd_segment *segment, int64_t now_ms);
