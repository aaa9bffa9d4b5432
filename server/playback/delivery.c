/* Times a sample of hits until the viewer has acknowledged their last byte. A write only shows that the
 * kernel had room, and its buffer can take a whole segment. */
#include "server/playback/state.h"

#include "server/base/clock.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

static const double POLL_S = 0.01;

/* One that takes longer is counted as far as it got, so that stalled viewers cannot keep the places. */
enum { PATIENCE_US = 10 * 1000 * 1000 };

/* Ends the watch if the delivery is over, or must be. */
static bool settle(playback_local *self, delivery *watched, bool now_or_never)
{
    int unacknowledged = 0;
    int64_t took_us = clock_steady_us() - watched->began_us;
    bool known = ioctl(watched->connection->socket, SIOCOUTQ, &unacknowledged) == 0,
         overdue = took_us > PATIENCE_US;
    if (known && unacknowledged && !now_or_never && !overdue)
        return false;
    if (known && (!unacknowledged || overdue)) {
        double share = 1 - unacknowledged / watched->bytes;
        throughput_record(&self->shared->throughput,
                          &(throughput_sample){.tier = TIER_HERE,
                                               .name = span_of((*self->fetcher->settings)->name),
                                               .bits = share > 0 ? share * watched->bits : 0,
                                               .seconds = (double)took_us / 1e6,
                                               .sharing = 1});
    }
    watched->connection->is_delivering = false;
    *watched = self->deliveries[--self->delivery_count];
    return true;
}

static void on_poll(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)events;
    playback_local *self = timer->data;
    for (unsigned i = 0; i < self->delivery_count;)
        i += !settle(self, &self->deliveries[i], false);
    if (!self->delivery_count)
        ev_timer_stop(loop, timer);
}

void delivery_init(playback_local *self)
{
    ev_timer_init(&self->delivery_poll, on_poll, POLL_S, POLL_S);
    self->delivery_poll.data = self;
    self->samples_left = SAMPLES_PER_TICK;
}

void delivery_watch(playback_request *ended, uint64_t bytes)
{
    playback_local *self = ended->local;
    if (!self->samples_left || self->delivery_count == MAX_DELIVERIES || ended->connection->is_delivering)
        return;
    self->samples_left--;
    delivery *watched = &self->deliveries[self->delivery_count++];
    /* A range of a segment that has its own URL is not the whole segment. */
    bool is_part = ended->request->ranged && !ended->info.media.segment.single_file;
    *watched = (delivery){.connection = ended->connection,
                          .began_us = ended->began_us,
                          .bytes = (double)bytes,
                          .bits = is_part ? 8 * (double)bytes : playback_bits_of(&ended->info.media, bytes)};
    ended->connection->is_delivering = true;
    if (!settle(self, watched, false) && !ev_is_active(&self->delivery_poll))
        ev_timer_again(self->fetcher->thread->loop, &self->delivery_poll);
}

void playback_settle_delivery(playback_local *self, viewer_connection *connection)
{
    for (unsigned i = 0; connection->is_delivering && i < self->delivery_count; i++) {
        if (self->deliveries[i].connection == connection)
            settle(self, &self->deliveries[i], true);
    }
}
