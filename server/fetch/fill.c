#include "server/fetch/fill.h"

#include "server/http/range.h"
#include "server/http/status.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

/* How far a windowed body may run ahead of its fastest reader: enough to keep one socket busy between
 * wakeups. */
enum { WINDOW_BYTES = 4 * BODY_CHUNK_SIZE };

static void run_nudge(task *work)
{
    fill *self = CONTAINER_OF(work, fill, nudge_task);
    pthread_mutex_lock(&self->lock);
    self->nudging = false;
    pthread_mutex_unlock(&self->lock);
    if (self->nudge)
        self->nudge(self->producer);
    fill_release(self);
}

fill *fill_create(loop_thread *owner, span key, uint64_t title, uint64_t max_kept)
{
    fill *self = malloc(sizeof *self + key.size);
    if (!self)
        return NULL;
    *self = (fill){.references = 1,
                   .owner = owner,
                   .lock = PTHREAD_MUTEX_INITIALIZER,
                   .body = body_create(),
                   .max_kept = max_kept,
                   .nudge_task.run = run_nudge,
                   .title = title,
                   .key_size = key.size};
    memcpy(self->key, key.data, key.size);
    if (self->body)
        return self;
    free(self);
    return NULL;
}

void fill_release(fill *self)
{
    assert(self->references > 0);
    if (atomic_fetch_sub_explicit(&self->references, 1, memory_order_acq_rel) > 1)
        return;
    assert(!self->readers && !self->waiting && !self->joinable);
    entry_release(self->view.head.entry);
    body_release(self->body);
    free(self->view.searched);
    text_free(&self->own_fields);
    if (self->successor)
        fill_release(self->successor);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

static void wake_and_unlock(fill *self)
{
    task *waiting = self->waiting, *each, *next;
    self->waiting = NULL;
    self->wakings++;
    pthread_mutex_unlock(&self->lock);
    DL_FOREACH_SAFE (waiting, each, next)
        wakeup_post(CONTAINER_OF(each, wakeup, work));
}

static void nudge_producer(fill *self)
{
    assert(IS_LOCKED(&self->lock));
    if (self->nudging || self->ended)
        return;
    self->nudging = true;
    self->references++;
    loop_thread_post(self->owner, &self->nudge_task);
}

static void mark_complete(fill *self)
{
    assert(self->published && !self->ended);
    self->ended = true;
    self->visible = self->body->size;
    if (!self->view.head.headers_only)
        self->view.head.length = self->visible;
    self->view.whole = self->body->discarded ? NULL : self->body;
}

void fill_publish(fill *self, const fill_head *head, body *whole)
{
    pthread_mutex_lock(&self->lock);
    assert(!self->published);
    self->view.head = *head;
    self->view.head.own_fields = text_span(&self->own_fields);
    self->view.windowed = !whole && head->reuse == REUSE_NEVER;
    self->published = true;
    if (whole) {
        body_release(self->body);
        self->body = body_retain(whole);
        mark_complete(self);
    }
    wake_and_unlock(self);
}

/* Frees what every reader is past, and returns whether the fastest has enough ahead of it. A reader that lags
 * by more than `max_kept` loses its bytes, so that it holds up nobody. */
static bool slide_window(fill *self)
{
    uint64_t size = self->body->size, slowest = size, fastest = 0;
    for (const fill_reader *each = self->readers; each; each = each->next) {
        if (each->position < slowest)
            slowest = each->position;
        if (each->position > fastest)
            fastest = each->position;
    }
    uint64_t max_lag = self->max_kept + 2 * (uint64_t)WINDOW_BYTES;
    body_discard(self->body, size - slowest > max_lag ? size - max_lag : slowest);
    return size > fastest && size - fastest >= WINDOW_BYTES;
}

static bool is_pointless(const fill *self)
{
    return self->abandoned || (!self->readers && self->published &&
                               (self->view.windowed || self->view.head.reuse != REUSE_STORED));
}

flow fill_append(fill *self, span bytes)
{
    flow result = FLOW_ON;
    pthread_mutex_lock(&self->lock);
    assert(self->published && !self->ended);
    self->view.windowed |= self->body->size + bytes.size > self->max_kept;
    self->paused = self->view.windowed && slide_window(self);
    bool abandoned = self->view.windowed && !self->readers;
    if (self->paused && !abandoned)
        result = FLOW_PAUSE;
    else if (abandoned || !body_append(self->body, bytes, self->view.head.length))
        result = FLOW_STOP;
    if (self->body->size != self->view.head.length)
        self->visible = self->body->size;
    wake_and_unlock(self);
    return result;
}

void fill_open_window(fill *self)
{
    pthread_mutex_lock(&self->lock);
    self->view.windowed = true;
    pthread_mutex_unlock(&self->lock);
}

bool fill_is_pointless(fill *self)
{
    pthread_mutex_lock(&self->lock);
    bool pointless = is_pointless(self);
    pthread_mutex_unlock(&self->lock);
    return pointless;
}

body *fill_seal(fill *self)
{
    if (self->view.windowed)
        return NULL;
    pthread_mutex_lock(&self->lock);
    body_seal(self->body);
    pthread_mutex_unlock(&self->lock);
    return self->body;
}

void fill_retract(fill *self, not_stored why)
{
    pthread_mutex_lock(&self->lock);
    self->view.head.why_not = why;
    pthread_mutex_unlock(&self->lock);
}

void fill_finish(fill *self)
{
    pthread_mutex_lock(&self->lock);
    mark_complete(self);
    wake_and_unlock(self);
}

void fill_fail(fill *self, unsigned status, const node_set *searched, bool search_was_partial)
{
    pthread_mutex_lock(&self->lock);
    if (searched && !self->view.searched && (self->view.searched = malloc(sizeof *searched)))
        *self->view.searched = *searched;
    self->view.search_was_partial = search_was_partial;
    self->view.failure = status;
    self->ended = true;
    wake_and_unlock(self);
}

void fill_abandon(fill *self)
{
    pthread_mutex_lock(&self->lock);
    self->abandoned = true;
    nudge_producer(self);
    pthread_mutex_unlock(&self->lock);
}

bool fill_abandon_if_deserted(fill *self)
{
    pthread_mutex_lock(&self->lock);
    unsigned accounted =
        1 + self->nudging; /* any other reference is an earlier slice's, with readers to come */
    const fill_reader *reader = self->readers;
    for (; reader && reader->has_left(reader); reader = reader->next)
        accounted++;
    bool deserted =
        !reader && self->references == accounted && !self->is_follower && !self->ended && !self->abandoned;
    if (deserted) {
        self->abandoned = true;
        nudge_producer(self);
    }
    pthread_mutex_unlock(&self->lock);
    return deserted;
}

void fill_attach(fill *self, fill_reader *reader)
{
    assert(!reader->fill);
    self->references++;
    reader->fill = self;
    reader->awaited_waking = 0;
    reader->position = 0;
    reader->claimed = false;
    pthread_mutex_lock(&self->lock);
    DL_APPEND(self->readers, reader);
    pthread_mutex_unlock(&self->lock);
}

void fill_detach(fill_reader *reader)
{
    fill *self = reader->fill;
    if (!self)
        return;
    reader->fill = NULL;
    pthread_mutex_lock(&self->lock);
    DL_DELETE(self->readers, reader);
    if (self->paused || is_pointless(self))
        nudge_producer(self);
    pthread_mutex_unlock(&self->lock);
    fill_release(self);
}

void fill_follow(fill_reader *reader, fill *next)
{
    next->references++;
    fill_detach(reader);
    fill_attach(next, reader);
    fill_release(next);
}

static void begin_wait(fill_reader *reader)
{
    fill *self = reader->fill;
    assert(IS_LOCKED(&self->lock));
    DL_APPEND(self->waiting, &reader->wake->work);
    reader->awaited_waking = self->wakings + 1;
}

void fill_end_wait(fill_reader *reader)
{
    fill *self = reader->fill;
    if (!self)
        return;
    pthread_mutex_lock(&self->lock);
    bool is_waiting = reader->awaited_waking > self->wakings;
    if (is_waiting)
        DL_DELETE(self->waiting, &reader->wake->work);
    reader->awaited_waking = 0;
    pthread_mutex_unlock(&self->lock);
    if (is_waiting)
        wakeup_post(reader->wake);
}

bool fill_poll(fill_reader *reader, uint64_t wanted, fill_view *view)
{
    fill *self = reader->fill;
    pthread_mutex_lock(&self->lock);
    *view = self->view;
    /* A body that is itself a range does not start where `wanted` counts from, and is passed on as it comes.
     */
    bool is_range = view->head.entry && view->head.entry->facts.status == HTTP_PARTIAL_CONTENT;
    bool enough = ((view->head.length != LENGTH_UNKNOWN || is_range) && wanted != FILL_WHOLE) ||
                  self->visible >= wanted || view->windowed;
    bool ready = self->ended || (self->published && enough);
    if (!ready)
        begin_wait(reader);
    pthread_mutex_unlock(&self->lock);
    return ready;
}

uint64_t fill_arrived(fill *self)
{
    pthread_mutex_lock(&self->lock);
    uint64_t arrived = self->visible;
    pthread_mutex_unlock(&self->lock);
    return arrived;
}

bool fill_await(fill_reader *reader, uint64_t wanted)
{
    fill *self = reader->fill;
    pthread_mutex_lock(&self->lock);
    bool ready = self->ended || self->visible >= wanted || self->view.windowed;
    if (!ready)
        begin_wait(reader);
    pthread_mutex_unlock(&self->lock);
    return ready;
}

ssize_t fill_read(fill_reader *reader, uint64_t offset, char *buffer, size_t size)
{
    fill *self = reader->fill;
    ssize_t result;
    pthread_mutex_lock(&self->lock);
    reader->position = offset;
    if (offset < self->body->discarded) {
        result = FILL_BROKEN;
    } else if (offset < self->visible) {
        result = body_read(self->body, offset, buffer,
                           size < self->visible - offset ? size : self->visible - offset);
        if (result > 0)
            reader->position += (uint64_t)result;
        else
            result = FILL_BROKEN;
    } else if (self->ended) {
        result = self->view.failure ? FILL_BROKEN : FILL_END;
    } else {
        result = FILL_WAIT;
        begin_wait(reader);
    }
    if (self->paused && reader->position + WINDOW_BYTES / 2 > self->body->size)
        nudge_producer(self);
    pthread_mutex_unlock(&self->lock);
    return result;
}
