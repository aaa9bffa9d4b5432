/* Bounds the frames that cost this node work and bring no response: pings, settings, priorities, resets,
 * empty or tiny frames, and window updates that let little through. Each is paid from an allowance that time
 * and useful work refill. It reads the frames' headers itself, as nghttp2 does not report those that it
 * ignores. */
#pragma once

#include "server/base/text.h"

enum { FRAME_HEADER_BYTES = 9 };

typedef struct {
    int left;
    int64_t filled_ms;
    uint32_t skipped_bytes; /* yet to come, before the next frame's header */
    uint8_t header[FRAME_HEADER_BYTES], header_size;
} allowance;

allowance allowance_start(int64_t now_ms);

/* For all that a client sends, in order. Both return NULL, or why its connection must end. */
const char *allowance_charge_input(allowance *self, span bytes, int64_t now_ms);
/* For a stream that the client made this node reset. */
const char *allowance_charge_reset(allowance *self);

/* `window` is how much the frame could have carried. */
void allowance_earn_by_data(allowance *self, size_t window);
void allowance_earn_by_response(allowance *self);
