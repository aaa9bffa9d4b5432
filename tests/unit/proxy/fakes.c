#include "tests/unit/proxy/rig.h"

#include "server/base/clock.h"
#include "server/http/headers.h"

#include <stdlib.h>
#include <utlist.h>

int64_t fake_now_ms = 1800000000000;

/* Other threads read the clock, but only while the test's own waits for them. */
int64_t clock_wall_ms(void)
{
    return fake_now_ms;
}

int64_t clock_steady_us(void)
{
    return fake_now_ms * 1000;
}

void pack_fields(const char *lines, text *packed)
{
    for (span rest = span_of(lines); rest.size;) {
        span value = span_cut(&rest, '\n'), name = span_cut(&value, ':');
        headers_add_spans(packed, name, span_trim(value));
    }
}

static transfer *transfers;

transfer_pool *transfer_pool_create(struct ev_loop *loop)
{
    return (transfer_pool *)loop;
}

void transfer_pool_close(transfer_pool *pool)
{
    (void)pool;
    for (transfer *each = transfers; each; each = each->next) {
        if (!each->ended)
            transfer_cancel(each);
    }
}

void transfer_pool_free(transfer_pool *pool)
{
    (void)pool;
}

void forget_transfers(void)
{
    transfer *each, *next;
    LL_FOREACH_SAFE (transfers, each, next) {
        text_free(&each->method);
        text_free(&each->target);
        text_free(&each->headers);
        free(each);
    }
    transfers = NULL;
}

transfer *transfer_start(transfer_pool *pool, const transfer_request *outgoing,
                         const transfer_handlers *handlers, void *context)
{
    (void)pool;
    transfer *self = malloc(sizeof *self);
    *self = (transfer){.handlers = handlers, .context = context};
    text_add(&self->method, outgoing->method);
    text_add(&self->target, url_below(outgoing->url, ORIGIN));
    text_append(&self->headers, outgoing->headers.data, outgoing->headers.size);
    LL_APPEND(transfers, self);
    return self;
}

static void end(transfer *self, const transfer_failure *failure)
{
    ck_assert(!self->ended);
    self->ended = true;
    self->handlers->on_end(self->context, failure);
}

void transfer_resume(transfer *self)
{
    self->paused = false;
}

void transfer_cancel(transfer *self)
{
    self->cancelled = true;
    end(self, &(transfer_failure){.cause = "cancelled", .cancelled = true});
}

void transfer_abandon(transfer *self, const char *cause)
{
    end(self, &(transfer_failure){.cause = cause, .timed_out = true});
}

unsigned pending(void)
{
    unsigned count = 0;
    for (const transfer *each = transfers; each; each = each->next)
        count += !each->taken;
    return count;
}

transfer *take(const char *target)
{
    transfer *oldest = transfers;
    while (oldest && oldest->taken)
        oldest = oldest->next;
    ck_assert_msg(oldest, "the origin was not asked for %s", target);
    ck_assert_str_eq(oldest->target.data, target);
    oldest->taken = true;
    return oldest;
}

void reply_head(transfer *self, unsigned status, const char *fields, uint64_t length)
{
    text packed = {0};
    pack_fields(fields, &packed);
    if (!self->handlers->on_head(self->context, &(transfer_head){status, text_span(&packed), length, true}))
        transfer_cancel(self);
    text_free(&packed);
    settle();
}

flow reply_data(transfer *self, span bytes)
{
    flow result = self->ended ? FLOW_STOP : self->handlers->on_data(self->context, bytes);
    self->paused = result == FLOW_PAUSE;
    if (result == FLOW_STOP && !self->ended)
        transfer_cancel(self);
    settle();
    return result;
}

void reply_end(transfer *self)
{
    if (!self->ended)
        end(self, NULL);
    settle();
}

void reply_fail(transfer *self, bool timed_out)
{
    end(self, &(transfer_failure){.cause = "the test cut it", .timed_out = timed_out});
    settle();
}

void reply(transfer *self, unsigned status, const char *fields, const char *content)
{
    span bytes = span_of(content);
    reply_head(self, status, fields, bytes.size);
    if (bytes.size)
        reply_data(self, bytes);
    reply_end(self);
}
