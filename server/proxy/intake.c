#include "server/proxy/intake.h"

#include "server/admin/peer_routes.h"
#include "server/http/headers.h"
#include "server/http/signature.h"

#include <string.h>

enum { REQUEST_MAX_BODY_BYTES = 8 * 1024 * 1024, ALL_BODIES_MAX_BYTES = 256 * 1024 * 1024 };

static atomic_size_t all_body_bytes;

void intake_refuse(exchange *self, unsigned status, const char *cause)
{
    if (cause && !self->refusal) {
        self->refusal = cause;
        self->refusal_status = status;
    }
}

static void drop_start(text *whole, size_t size)
{
    whole->size -= size;
    memmove(whole->data, whole->data + size, whole->size + 1);
}

static void take_token(exchange *self)
{
    request_target *target = &self->request.target;
    size_t size = signature_token_size(text_span(&target->url));
    if (size == 0)
        return;
    text_append(&self->token, target->url.data, size);
    drop_start(&target->url, size);
    drop_start(&target->forwarded, size);
}

void intake_target(exchange *self, const char *target)
{
    text_clear(&self->token);
    text_clear(&self->request.target.url);
    if (target && strlen(target) > TARGET_MAX_BYTES)
        intake_refuse(self, MHD_HTTP_URI_TOO_LONG, "the URL is longer than 8 KiB");
    else
        intake_refuse(self, MHD_HTTP_BAD_REQUEST,
                      target_parse(target, &self->settings->ignored_arguments, &self->request.target));
    if (self->settings->signing_key && !self->refusal)
        take_token(self);
}

static enum MHD_Result take_field(void *context, enum MHD_ValueKind kind, const char *name, size_t name_size,
                                  const char *value, size_t value_size)
{
    (void)kind;
    exchange *self = context;
    /* The daemon moves the name of a folded field to append to it; any other value follows its name. */
    if ((uintptr_t)value <= (uintptr_t)name)
        intake_refuse(self, MHD_HTTP_BAD_REQUEST, "a folded header line");
    else if (!header_name_is_valid((span){name, name_size}))
        intake_refuse(self, MHD_HTTP_BAD_REQUEST, "a header name is not a token");
    else if (!header_value_is_valid((span){value, value_size}))
        intake_refuse(self, MHD_HTTP_BAD_REQUEST, "a control character in a header");
    else
        headers_add_spans(&self->request.headers, (span){name, name_size},
                          span_trim((span){value, value_size}));
    return MHD_YES;
}

static void limit_body(exchange *self, uint64_t size)
{
    if (size > REQUEST_MAX_BODY_BYTES &&
        (size > REQUEST_MAX_BODY_BYTES + self->settings->max_object_size || !is_peer_upload(self)))
        intake_refuse(self, MHD_HTTP_CONTENT_TOO_LARGE, "the body is larger than 8 MiB");
}

void intake_head(exchange *self, const char *method, const char *version)
{
    request *asked = &self->request;
    asked->method = method;
    self->is_http_1_0 = strcmp(version, MHD_HTTP_VERSION_1_0) == 0;
    text_clear(&asked->headers);
    int fields = MHD_get_connection_values_n(self->connection, MHD_HEADER_KIND, take_field, self);
    if (fields > REQUEST_MAX_FIELDS || asked->headers.size > REQUEST_MAX_HEADER_BYTES)
        intake_refuse(self, MHD_HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE,
                      "more than 100 headers, or 10 KiB of them");
    if (asked->headers.failed)
        intake_refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
    intake_refuse(self, MHD_HTTP_BAD_REQUEST, request_examine(asked, self->is_http_1_0));
    if (asked->kind == METHOD_OTHER && (strcmp(method, "CONNECT") == 0 || strcmp(method, "TRACE") == 0))
        intake_refuse(self, MHD_HTTP_NOT_IMPLEMENTED, "this method is not relayed");
    uint64_t length;
    if (span_to_number(span_of(asked->fields.content_length), &length))
        limit_body(self, length);
}

void intake_body(exchange *self, span bytes)
{
    text *gathered = &self->request.body;
    size_t before = gathered->size;
    limit_body(self, before + bytes.size);
    if (!self->refusal && all_body_bytes < ALL_BODIES_MAX_BYTES)
        text_append(gathered, bytes.data, bytes.size);
    all_body_bytes += gathered->size - before;
    if (gathered->size == before)
        intake_refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "too many request bodies are arriving at once");
}

void intake_forget_body(exchange *self)
{
    if (self->request.body.size)
        all_body_bytes -= self->request.body.size;
    text_free(&self->request.body);
}
