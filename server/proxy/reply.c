#include "server/proxy/reply.h"

#include "server/http/cors.h"
#include "server/http/headers.h"

bool reply_add_headers(struct MHD_Response *response, span headers)
{
    for (header field; headers_next(&headers, &field);) {
        /* The library refuses an empty value, and a space reads the same. */
        if (MHD_add_response_header(response, field.name, *field.value ? field.value : " ") != MHD_YES)
            return false;
    }
    return true;
}

enum MHD_Result reply_send(exchange *self, unsigned status, struct MHD_Response *response)
{
    if (!response)
        return MHD_NO;
    if (self->worker->draining)
        MHD_add_response_header(response, "Connection", "close");
    self->phase = PHASE_ANSWERED;
    self->sent.status = status;
    enum MHD_Result result = MHD_queue_response(self->connection, status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result reply_bytes(exchange *self, unsigned status, span headers, span content)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(content.size, (void *)content.data, MHD_RESPMEM_MUST_COPY);
    self->sent.bytes = self->request.kind == METHOD_HEAD ? 0 : content.size;
    if (response)
        reply_add_headers(response, headers);
    return reply_send(self, status, response);
}

enum MHD_Result reply_error(exchange *self, unsigned status, span headers, const char *cause)
{
    text all = {0}, line = {0};
    text_append(&all, headers.data, headers.size);
    headers_add(&all, "Content-Type", "text/plain; charset=utf-8");
    headers_add(&all, "X-Content-Type-Options", "nosniff");
    headers_add(&all, "Cache-Control", "no-store");
    if (status == MHD_HTTP_SERVICE_UNAVAILABLE)
        headers_add(&all, "Retry-After", "1");
    text_printf(&line, "%u %s: %s\n", status, MHD_get_reason_phrase_for(status), cause);
    enum MHD_Result result =
        all.failed ? MHD_NO : reply_bytes(self, status, text_span(&all), text_span(&line));
    text_free(&all);
    text_free(&line);
    return result;
}

enum MHD_Result reply_refusal(exchange *self, unsigned status, const char *cause)
{
    exchange_count(self, OUTCOME_REFUSED);
    text headers = {0};
    /* So that a player can tell an expired signature from a network failure. */
    if (role_is_video(role_of_path(text_span(&self->request.target.url))))
        cors_add_headers(self->settings, self->request.fields.origin, &headers);
    if (status >= 500)
        exchange_add_dead_end(self, NULL, &headers);
    enum MHD_Result result = reply_error(self, status, text_span(&headers), cause);
    text_free(&headers);
    return result;
}
