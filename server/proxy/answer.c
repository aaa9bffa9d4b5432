#include "server/proxy/answer.h"

#include "server/base/counters.h"
#include "server/http/conditional.h"
#include "server/http/headers.h"
#include "server/proxy/file_send.h"
#include "server/proxy/ready.h"
#include "server/proxy/reply.h"
#include "server/proxy/source.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

/* RFC 8673: a player asks for a body that is still growing with a last position far past any real one. */
static bool asks_for_live_range(const request *asked)
{
    return !asked->range.suffix && asked->range.last != RANGE_OPEN && asked->range.last >= UINT64_C(1) << 40;
}

uint64_t answer_bytes_needed(const request *asked)
{
    if (!asked->ranged)
        return 0;
    if (asks_for_live_range(asked))
        return asked->range.first + 1;
    return asked->range.last == RANGE_OPEN ? UINT64_MAX : asked->range.last + 1;
}

static void plan_range(const exchange *self, answer_plan *plan)
{
    byte_range range = self->request.range;
    if (plan->total == LENGTH_UNKNOWN && self->source.windowed)
        return; /* its end cannot be waited for, and a server may always ignore a range */
    if (plan->total != LENGTH_UNKNOWN && !range_resolve(&range, plan->total)) {
        plan->status = MHD_HTTP_RANGE_NOT_SATISFIABLE;
        return;
    }
    bool open_ended = plan->total == LENGTH_UNKNOWN && asks_for_live_range(&self->request);
    plan->status = MHD_HTTP_PARTIAL_CONTENT;
    plan->first = range.first;
    plan->last = range.last;
    plan->count = open_ended ? LENGTH_UNKNOWN : range.last - range.first + 1;
}

static answer_plan plan_answer(const exchange *self)
{
    const entry *head = self->source.held.entry;
    uint64_t total = entry_is_slice(head) ? head->facts.total : self->source.length;
    answer_plan plan = {.status = head->facts.status, .count = total, .total = total};
    if (self->lookup.verbatim || plan.status != MHD_HTTP_OK)
        return plan;
    if (conditional_is_unchanged(&self->request, entry_headers(head)))
        plan.status = MHD_HTTP_NOT_MODIFIED;
    else if (self->request.ranged && conditional_allows_range(&self->request, entry_headers(head)))
        plan_range(self, &plan);
    return plan;
}

static ssize_t never_read(void *context, uint64_t position, char *buffer, size_t size)
{
    (void)context, (void)position, (void)buffer, (void)size;
    return MHD_CONTENT_READER_END_WITH_ERROR;
}

static struct MHD_Response *without_body(uint64_t length)
{
    struct MHD_Response *response = MHD_create_response_from_callback(length, 1, never_read, NULL, NULL);
    /* With no length the library would send a last chunk where no body belongs. This makes it close instead.
     */
    if (response && length == LENGTH_UNKNOWN)
        MHD_set_response_options(response, MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
    return response;
}

static struct MHD_Response *from_file(const body *bytes, uint64_t offset, uint64_t count)
{
    int copy = fcntl(bytes->file, F_DUPFD_CLOEXEC, 0); /* the response closes its descriptor */
    struct MHD_Response *response =
        copy < 0 ? NULL : MHD_create_response_from_fd_at_offset64(count, copy, offset);
    if (!response && copy >= 0)
        close(copy);
    return response;
}

/* The response borrows the bytes: the exchange holds the body until it is done. */
static struct MHD_Response *from_heap(const body *bytes, uint64_t offset, uint64_t count)
{
    span piece = body_piece(bytes, offset);
    if (count <= piece.size)
        return MHD_create_response_from_buffer(count, (void *)piece.data, MHD_RESPMEM_PERSISTENT);
    struct MHD_IoVec *pieces = calloc(count / BODY_CHUNK_SIZE + 2, sizeof *pieces);
    if (!pieces)
        return NULL;
    unsigned used = 0;
    for (uint64_t done = 0; done < count; used++) {
        piece = body_piece(bytes, offset + done);
        pieces[used] = (struct MHD_IoVec){piece.data, piece.size < count - done ? piece.size : count - done};
        done += pieces[used].iov_len;
    }
    struct MHD_Response *response = MHD_create_response_from_iovec(pieces, used, NULL, NULL);
    free(pieces);
    return response;
}

/* NULL unless the source's body holds the whole answer. */
static struct MHD_Response *from_body(const exchange *self, const answer_plan *plan)
{
    const body *bytes = self->source.held.body;
    uint64_t start = entry_offset(self->source.held.entry);
    if (!bytes || plan->first < start || plan->first - start + plan->count > bytes->size)
        return NULL;
    /* Without sendfile the library would read a file 4 KiB at a time. */
    if (bytes->file >= 0 && self->settings->tls_certificate_file)
        return NULL;
    return (bytes->file >= 0 ? from_file : from_heap)(bytes, plan->first - start, plan->count);
}

void answer_expect_body(exchange *self, cached held, const answer_plan *plan)
{
    if (held.body->file < 0 || plan->count == 0)
        return;
    counter_add(BYTES_SENDFILE, plan->count);
    self->sent.from_file = true;
    file_send_begin(exchange_socket(self), plan->first - entry_offset(held.entry) + plan->count);
}

static enum MHD_Result refuse_range(exchange *self, const answer_plan *plan)
{
    text headers = {0};
    headers_printf(&headers, "Content-Range", "bytes */%" PRIu64, plan->total);
    answer_add_own_headers(self, span_of(""), self->source.held.entry->facts.subject.role, &headers);
    enum MHD_Result result =
        reply_error(self, plan->status, text_span(&headers), "the range lies past the end");
    text_free(&headers);
    return result;
}

enum MHD_Result answer_from_source(exchange *self)
{
    answer_plan plan = plan_answer(self);
    playback_prepare(self);
    exchange_count(self, self->source.outcome);
    if (plan.status == MHD_HTTP_RANGE_NOT_SATISFIABLE && self->source.held.entry->facts.status == MHD_HTTP_OK)
        return refuse_range(self, &plan);

    prefetch_consider(self);
    bool bodiless = self->request.kind == METHOD_HEAD || plan.status == MHD_HTTP_NOT_MODIFIED;
    struct MHD_Response *direct = bodiless ? NULL : from_body(self, &plan);
    struct MHD_Response *response = direct     ? direct
                                    : bodiless ? without_body(plan.count)
                                               : answer_stream(self, &plan);
    text headers = {0};
    answer_add_headers(self, &plan, &headers);
    if (response && (headers.failed || !reply_add_headers(response, text_span(&headers)))) {
        MHD_destroy_response(response);
        response = direct = NULL;
    }
    text_free(&headers);
    if (direct) {
        source_count_bytes(&self->source, plan.count);
        self->sent.bytes = plan.count;
        self->ready = ready_keep(self, response, &plan);
        if (self->ready)
            return ready_queue(self);
        answer_expect_body(self, self->source.held, &plan);
    }
    return reply_send(self, plan.status, response);
}

static const char *failure_cause(const source *failed)
{
    if (failed->failure == MHD_HTTP_SERVICE_UNAVAILABLE)
        return "this node is too busy to fetch it";
    if (failed->outcome == OUTCOME_REFUSED)
        return "it is not cached, and the request says only-if-cached";
    return failed->failure == MHD_HTTP_GATEWAY_TIMEOUT ? "the origin did not answer in time"
                                                       : "the origin could not be reached, or answered badly";
}

enum MHD_Result answer_failure(exchange *self)
{
    exchange_count(self, self->source.outcome);
    if (self->source.outcome != OUTCOME_REFUSED && self->source.failure != MHD_HTTP_SERVICE_UNAVAILABLE)
        counter_add(REQUESTS_ERRORS, 1);
    text headers = {0};
    answer_add_own_headers(self, span_of(""), source_role(self), &headers);
    if (self->source.searched || self->source.outcome == OUTCOME_REFUSED)
        exchange_add_dead_end(self, self->source.searched, &headers);
    enum MHD_Result result =
        reply_error(self, self->source.failure, text_span(&headers), failure_cause(&self->source));
    text_free(&headers);
    return result;
}
