#include "server/playback/lateness.h"

#include "policies/mix.h"

#include <math.h>

enum {
    MIN_RISE_MS = 500,
    MAX_LATE_MS = 10 * 1000, /* a segment that is missing for longer is lost, not late */
};

/* A packager may catch up, and only asking sooner shows it. That costs a 404 every few minutes. */
static const double HALF_LIFE_MS = 15 * 60 * 1000;

/* Audio and video come from different encoders, but the rungs of a ladder finish together. */
static uint64_t stream_of(const mpd_segment *segment)
{
    return mix_pair(segment->title, segment->type);
}

static int64_t late_ms_of(const lateness_table *self, uint64_t stream, int64_t now_ms)
{
    const struct stream_lateness *slot = &self->streams[stream % LATENESS_SLOTS];
    if (slot->stream != stream)
        return 0;
    return llround((double)slot->late_ms * exp2(fmin((double)(slot->learned_ms - now_ms), 0) / HALF_LIFE_MS));
}

/* A playlist lists only what is there already. */
static bool is_timed_by_mpd(const mpd_segment *segment)
{
    return segment->live && segment->available_ms && !(segment->traits & MPD_IN_PLAYLIST);
}

void lateness_learn(lateness_table *self, const mpd_segment *segment, int64_t asked_ms, bool was_there)
{
    int64_t after_ms = asked_ms - segment->available_ms;
    if (!is_timed_by_mpd(segment) || after_ms < 0 || after_ms > MAX_LATE_MS)
        return;
    uint64_t stream = stream_of(segment);
    int64_t known_ms = late_ms_of(self, stream, asked_ms);
    /* Rising by half finds the delay in a few segments. A viewer who gets one sooner corrects an overshoot.
     */
    int64_t shown_ms = was_there ? after_ms : after_ms + after_ms / 2 + MIN_RISE_MS;
    if (was_there ? shown_ms >= known_ms : shown_ms <= known_ms)
        return;
    struct stream_lateness *slot = &self->streams[stream % LATENESS_SLOTS];
    slot->late_ms = shown_ms < MAX_LATE_MS ? shown_ms : MAX_LATE_MS;
    slot->learned_ms = asked_ms;
    slot->stream = stream;
}

int64_t lateness_due_ms(const lateness_table *self, const mpd_segment *segment, int64_t now_ms)
{
    int64_t late_ms = is_timed_by_mpd(segment) ? late_ms_of(self, stream_of(segment), now_ms) : 0;
    return segment->available_ms > INT64_MAX - late_ms ? INT64_MAX : segment->available_ms + late_ms;
}
