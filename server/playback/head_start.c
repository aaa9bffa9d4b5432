/* Holds a miss's response back while upstream gets ahead: see policies/head_start.h. */
#include "server/playback/state.h"

#include "server/base/counters.h"

void playback_plan_head_start(playback_request *self, fill_reader *reader, uint64_t first, uint64_t count)
{
    const playback_info *shown = &self->info;
    if (!self->settings->head_start || !shown->advised_bitrate || shown->for_cache ||
        !playback_is_for_viewer(self) || (self->request->ranged && !shown->media.segment.single_file))
        return;
    uint64_t arrived = fill_arrived(reader->fill), end = first + count;
    if (arrived >= end || arrived < first)
        return;
    double bits = playback_bits_of(&shown->media, count), bits_per_byte = bits / (double)count;
    arriving_segment segment = {.bits = bits,
                                .missing_bits = bits_per_byte * (double)(end - arrived),
                                .upstream_rate = shown->tight_rate,
                                .advised_bitrate = shown->advised_bitrate,
                                .is_below_advice = shown->is_below_advice,
                                .duration_ms = shown->media.segment.duration_ms};
    uint64_t title = shown->media.segment.title;
    self->head_start.viewer = playback_viewer(self, title);
    viewing viewer =
        viewer_table_recall(self->local->shared->viewers, self->head_start.viewer, title, self->now_ms).video;
    head_start plan = head_start_plan(&viewer, &segment, self->now_ms);
    self->head_start.fetch_ms = head_start_fetch_ms(&segment);
    self->head_start.until_byte = arrived + (uint64_t)(plan.bits / bits_per_byte);
    self->head_start.until_ms = self->now_ms + plan.max_ms;
    counter_add(QOE_HEAD_STARTS, plan.max_ms > 0);
}

bool playback_may_respond(playback_request *self, fill_reader *reader)
{
    if (!self->head_start.fetch_ms)
        return true;
    /* Each arrival wakes it, so it needs no timer: while nothing arrives there is nothing to send. */
    if (self->now_ms < self->head_start.until_ms && !fill_await(reader, self->head_start.until_byte))
        return false;
    viewer_table_note_miss(self->local->shared->viewers, self->head_start.viewer, self->head_start.fetch_ms,
                           self->now_ms);
    return true;
}
