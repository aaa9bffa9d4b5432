#include "server/frontend/http2/allowance.h"

enum {
    MAX_ALLOWANCE = 1000,
    MS_PER_UNIT = 10,
    RESET_COST = 4, /* with its request's frame, a player may cancel every stream twice over at once */
    MIN_USEFUL_BYTES = 1024,
    EARNED_BY_DATA = 2, /* a client may answer each frame with a window update for stream and connection */
    EARNED_BY_RESPONSE = 4,

    /* RFC 9113 sections 3.4 and 6. */
    PREFACE_BYTES = 24,
    DATA_FRAME = 0,
    RST_STREAM_FRAME = 3,
};

static void earn(allowance *self, int64_t units)
{
    self->left = self->left + units < MAX_ALLOWANCE ? self->left + (int)units : MAX_ALLOWANCE;
}

allowance allowance_start(int64_t now_ms)
{
    return (allowance){.left = MAX_ALLOWANCE, .filled_ms = now_ms, .skipped_bytes = PREFACE_BYTES};
}

const char *allowance_charge_reset(allowance *self)
{
    return (self->left -= RESET_COST) < 0 ? "too many streams were reset" : NULL;
}

static const char *charge_frame(allowance *self)
{
    const uint8_t *header = self->header;
    self->header_size = 0;
    self->skipped_bytes = (uint32_t)header[0] << 16 | (uint32_t)header[1] << 8 | header[2];
    if (header[3] == RST_STREAM_FRAME)
        return allowance_charge_reset(self);
    bool is_useful = header[3] == DATA_FRAME && self->skipped_bytes >= MIN_USEFUL_BYTES;
    return !is_useful && --self->left < 0 ? "too many frames that carry nothing" : NULL;
}

const char *allowance_charge_input(allowance *self, span bytes, int64_t now_ms)
{
    int64_t passed_ms = now_ms - self->filled_ms;
    earn(self, passed_ms > 0 ? passed_ms / MS_PER_UNIT : 0);
    self->filled_ms = now_ms - passed_ms % MS_PER_UNIT;
    const char *abuse = NULL;
    for (size_t at = 0; at < bytes.size && !abuse;) {
        size_t skipped = self->skipped_bytes < bytes.size - at ? self->skipped_bytes : bytes.size - at;
        self->skipped_bytes -= (uint32_t)skipped;
        for (at += skipped; at < bytes.size && self->header_size < FRAME_HEADER_BYTES; at++)
            self->header[self->header_size++] = (uint8_t)bytes.data[at];
        if (self->header_size == FRAME_HEADER_BYTES)
            abuse = charge_frame(self);
    }
    return abuse;
}

void allowance_earn_by_data(allowance *self, size_t window)
{
    earn(self, window >= MIN_USEFUL_BYTES ? EARNED_BY_DATA : 0);
}

void allowance_earn_by_response(allowance *self)
{
    earn(self, EARNED_BY_RESPONSE);
}
