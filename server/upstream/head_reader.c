#include "server/upstream/head_reader.h"

#include "server/http/headers.h"
#include "server/http/range.h"

static const char *read_length(span headers, uint64_t *length)
{
    *length = LENGTH_UNKNOWN;
    span member;
    for (header_list list = {.fields = headers, "Content-Length"}; header_list_next(&list, &member);) {
        uint64_t stated;
        if (!span_to_number(member, &stated) || (*length != LENGTH_UNKNOWN && *length != stated))
            return "invalid or conflicting Content-Length";
        *length = stated;
    }
    return NULL;
}

static const char *finish(head_reader *self)
{
    span all = text_span(&self->received);
    transfer_head head = {.status = self->status};
    const char *problem = read_length(all, &head.length);
    if (problem)
        return problem;
    bool chunked = headers_list_has(all, "Transfer-Encoding", "chunked");
    if (chunked)
        head.length = LENGTH_UNKNOWN; /* RFC 9112 section 6.3 */
    if (head.status == 204)
        head.length = 0;
    head.framed = chunked || head.length != LENGTH_UNKNOWN || head.status == 304;

    header field;
    for (span rest = all; headers_next(&rest, &field);) {
        if (!span_is(span_of(field.name), "Content-Length") && !header_is_hop_by_hop(all, field.name))
            headers_add(&self->passed_on, field.name, field.value);
    }
    if (self->received.failed || self->passed_on.failed)
        return "out of memory";
    head.headers = text_span(&self->passed_on);
    self->head = head;
    self->complete = true;
    return NULL;
}

static const char *read_status(head_reader *self, span line)
{
    uint64_t status;
    span_cut(&line, ' ');
    if (!span_to_number(span_cut(&line, ' '), &status) || status < 100 || status > 999 || status == 101)
        return "invalid status line";
    self->status = (unsigned)status;
    return NULL;
}

const char *head_reader_take(head_reader *self, span line)
{
    if (self->complete)
        return NULL;
    bool is_continuation = line.size && (line.data[0] == ' ' || line.data[0] == '\t');
    line = span_trim(line);
    if (!self->status)
        return read_status(self, line);
    if (line.size == 0 && !is_continuation) {
        if (self->status >= 200)
            return finish(self);
        self->status = 0;
        text_clear(&self->received);
        return NULL;
    }
    if (!header_value_is_valid(line))
        return "a control character in a response header";
    if (self->received.size + line.size > RESPONSE_MAX_HEADER_BYTES)
        return "response headers larger than 8 KiB";

    if (is_continuation && self->received.size) {
        self->received.data[self->received.size - 1] = ' '; /* RFC 9112 section 5.2 */
        text_append(&self->received, line.data, line.size);
        text_append(&self->received, "", 1);
        return NULL;
    }
    span name = span_trim(span_cut(&line, ':'));
    if (header_name_is_valid(name))
        headers_add_spans(&self->received, name, span_trim(line));
    return NULL;
}

void head_reader_free(head_reader *self)
{
    text_free(&self->received);
    text_free(&self->passed_on);
}
