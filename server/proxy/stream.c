/* A response whose bytes are pulled as they arrive, from one fill or from slice after slice. */
#include "server/proxy/respond.h"

#include "server/base/log.h"

static bool holds(const lookup_result *from, uint64_t offset)
{
    const entry *head = from->response.entry;
    return head && (!entry_is_slice(head) || head->facts.slice == offset / SLICE_SIZE);
}

static bool continues_stream(const exchange *self)
{
    const entry *head = self->lookup.found.response.entry;
    uint64_t total = entry_is_slice(head) ? head->facts.total : self->lookup.found.length;
    return head->facts.status == HTTP_OK && head->facts.version == self->stream.version &&
           total == self->stream.total;
}

/* Returns 0 once the lookup has `offset`; otherwise FILL_WAIT or FILL_BROKEN. */
static ssize_t reach_slice(exchange *self, uint64_t offset)
{
    if (self->lookup.state == LOOKUP_FOUND)
        lookup_move_to_slice(self, offset / SLICE_SIZE);
    exchange_update_time(self);
    if (!lookup_run(self, 0))
        return FILL_WAIT;
    if (self->lookup.state == LOOKUP_FAILED)
        return FILL_BROKEN;
    if (continues_stream(self))
        return 0;
    const text *url = &self->request.target.url;
    if (self->lookup.found.response.entry->facts.status == HTTP_OK) {
        log_warn("%.*s changed between two slices; the response was cut", target_path_length(url->data),
                 url->data);
        store_drop_url(self->proxy->store, text_span(url));
    }
    return FILL_BROKEN;
}

static ssize_t read_at(exchange *self, uint64_t offset, char *buffer, size_t size)
{
    ssize_t got = holds(&self->lookup.found, offset) ? 0 : reach_slice(self, offset);
    if (got < 0)
        return got;
    const cached *found = &self->lookup.found.response;
    offset -= entry_offset(found->entry);
    if (!found->body)
        return fill_read(&self->lookup.reader, offset, buffer, size);
    got = body_read(found->body, offset, buffer, size);
    return got > 0 ? got : FILL_BROKEN;
}

ssize_t stream_read(exchange *self, char *buffer, size_t size)
{
    ssize_t got = read_at(self, self->stream.first + self->sent.bytes, buffer, size);
    if (got == FILL_WAIT)
        exchange_wait(self);
    if (got > 0) {
        self->sent.bytes += (uint64_t)got;
        respond_count_bytes(self, (uint64_t)got);
    }
    return got;
}
