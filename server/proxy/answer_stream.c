/* An answer whose bytes are pulled as they arrive, from one fill or from slice after slice. */
#include "server/proxy/answer.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/proxy/source.h"

#include <string.h>
#include <sys/socket.h>

enum { BLOCK_BYTES = 128 * 1024, OPEN_ENDED_BLOCK_BYTES = 16 * 1024 };

static bool holds(const source *from, uint64_t offset)
{
    const entry *head = from->held.entry;
    return head && (!entry_is_slice(head) || head->facts.slice == offset / SLICE_SIZE);
}

static bool continues_stream(const exchange *self)
{
    const entry *head = self->source.held.entry;
    uint64_t total = entry_is_slice(head) ? head->facts.total : self->source.length;
    return head->facts.status == MHD_HTTP_OK && head->facts.version == self->stream.version &&
           total == self->stream.total;
}

/* Returns 0 once the source holds `offset`; otherwise FILL_WAIT or FILL_BROKEN. */
static ssize_t reach_slice(exchange *self, uint64_t offset)
{
    if (self->source.held.entry)
        source_move_to_slice(self, offset / SLICE_SIZE);
    self->now_ms = clock_wall_ms();
    source_state state = source_acquire(self, 0);
    if (state != SOURCE_READY)
        return state == SOURCE_WAITING ? FILL_WAIT : FILL_BROKEN;
    if (continues_stream(self))
        return 0;
    const text *url = &self->request.target.url;
    if (self->source.held.entry->facts.status == MHD_HTTP_OK) {
        log_warn("%.*s changed between two slices; the response was cut", target_path_length(url->data),
                 url->data);
        store_drop_url(self->worker->node->store, text_span(url));
    }
    return FILL_BROKEN;
}

static ssize_t read_source(exchange *self, uint64_t offset, char *buffer, size_t size)
{
    ssize_t got = holds(&self->source, offset) ? 0 : reach_slice(self, offset);
    if (got < 0)
        return got;
    const cached *held = &self->source.held;
    offset -= entry_offset(held->entry);
    if (!held->body)
        return fill_read(&self->reader, offset, buffer, size);
    got = body_read(held->body, offset, buffer, size);
    return got > 0 ? got : FILL_BROKEN;
}

/* The daemon closes such a connection's socket only at some later event, and the viewer would wait for it. */
static ssize_t end_by_closing(const exchange *self, ssize_t verdict)
{
    shutdown(exchange_socket(self), SHUT_WR);
    return verdict;
}

static ssize_t pull(void *context, uint64_t position, char *buffer, size_t size)
{
    exchange *self = context;
    (void)position; /* it leaves out what was relayed */
    ssize_t got = read_source(self, self->stream.first + self->sent.bytes, buffer, size);
    if (got == FILL_WAIT) {
        self->stream.relayable =
            self->stream.open_ended && !self->is_http_1_0 && !self->settings->tls_certificate_file;
        MHD_suspend_connection(self->connection);
        return 0;
    }
    if (got == FILL_END && self->stream.open_ended)
        return self->is_http_1_0 ? end_by_closing(self, MHD_CONTENT_READER_END_OF_STREAM)
                                 : MHD_CONTENT_READER_END_OF_STREAM;
    if (got < 0)
        return end_by_closing(self, MHD_CONTENT_READER_END_WITH_ERROR);
    self->sent.bytes += (uint64_t)got;
    source_count_bytes(&self->source, (uint64_t)got);
    return got;
}

struct MHD_Response *answer_stream(exchange *self, const answer_plan *plan)
{
    const entry *head = self->source.held.entry;
    self->stream = (stream){.first = plan->first,
                            .version = head->facts.version,
                            .total = plan->total,
                            .sliced = entry_is_slice(head),
                            .open_ended = plan->count == LENGTH_UNKNOWN};
    size_t block = plan->count < BLOCK_BYTES ? plan->count + 1 : BLOCK_BYTES;
    return MHD_create_response_from_callback(
        plan->count, self->stream.open_ended ? OPEN_ENDED_BLOCK_BYTES : block, pull, self, NULL);
}
