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
static bool settle(playback_lane *self, delivery *watched, bool now_or_never)
{
    int unacknowledged = 0;
    int64_t took_us = clock_steady_us() - watched->began_us;
    bool known = ioctl(watched->socket, SIOCOUTQ, &unacknowledged) == 0, overdue = took_us > PATIENCE_US;
    if (known && unacknowledged && !now_or_never && !overdue)
        return false;
    if (known && (!unacknowledged || overdue)) {
        double share = 1 - unacknowledged / watched->bytes;
        node *owner = self->home->node;
        sources_record(&owner->playback->sources, SOURCE_HERE, span_of(owner->settings->name),
                       share > 0 ? share * watched->bits : 0, (double)took_us / 1e6, 1);
    }
    watched->connection->is_delivering = false;
    *watched = self->deliveries[--self->delivery_count];
    return true;
}

static void on_poll(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)events;
    playback_lane *self = timer->data;
    for (unsigned i = 0; i < self->delivery_count;)
        i += !settle(self, &self->deliveries[i], false);
    if (!self->delivery_count)
        ev_timer_stop(loop, timer);
}

void delivery_init(playback_lane *self)
{
    ev_timer_init(&self->delivery_poll, on_poll, POLL_S, POLL_S);
    self->delivery_poll.data = self;
    self->samples_left = SAMPLES_PER_TICK;
}

void delivery_watch(exchange *ended)
{
    playback_lane *self = ended->worker->playback;
    if (!self->samples_left || self->delivery_count == MAX_DELIVERIES || !ended->sent.bytes)
        return;
    self->samples_left--;
    delivery *watched = &self->deliveries[self->delivery_count++];
    /* A range of a segment that has its own URL is not the whole segment. */
    bool is_part = ended->request.ranged && !ended->showing.subject.segment.single_file;
    *watched = (delivery){.connection = ended,
                          .socket = exchange_socket(ended),
                          .began_us = ended->began_us,
                          .bytes = (double)ended->sent.bytes,
                          .bits = is_part ? 8 * (double)ended->sent.bytes
                                          : playback_bits_of(&ended->showing.subject, ended->sent.bytes)};
    ended->is_delivering = true;
    if (!settle(self, watched, false) && !ev_is_active(&self->delivery_poll))
        ev_timer_again(self->home->thread.loop, &self->delivery_poll);
}

void playback_settle_delivery(exchange *connection)
{
    playback_lane *self = connection->worker->playback;
    for (unsigned i = 0; connection->is_delivering && i < self->delivery_count; i++) {
        if (self->deliveries[i].connection == connection)
            settle(self, &self->deliveries[i], true);
    }
}
