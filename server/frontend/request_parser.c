#include "server/frontend/request_parser.h"

#include "server/admin/admin.h"
#include "server/http/headers.h"

#include <string.h>

enum {
    REQUEST_MAX_BODY_BYTES = 8 * 1024 * 1024,
    BODY_STEP_BYTES = 64 * 1024,
    ALL_BODIES_MAX_BYTES = 256 * 1024 * 1024,
    /* Licence requests and beacons are smaller than this, and large uploads must leave room for them. */
    SMALL_BODY_BYTES = 64 * 1024,
    LARGE_BODIES_MAX_BYTES = ALL_BODIES_MAX_BYTES / 4 * 3,
};

static atomic_size_t all_body_bytes;

void parse_target(exchange *self, const char *target)
{
    if (target && strlen(target) > TARGET_MAX_BYTES)
        exchange_refuse(self, HTTP_URI_TOO_LONG, "the URL is longer than 8 KiB");
    else
        exchange_refuse(self, HTTP_BAD_REQUEST, target_read(target, &self->request.target));
    if (self->settings->sites->has_signing_key && !self->refusal.cause)
        exchange_refuse(self, HTTP_NOT_FOUND, request_take_token(&self->request));
}

void parse_field(exchange *self, span name, span value)
{
    if (!header_name_is_valid(name))
        exchange_refuse(self, HTTP_BAD_REQUEST, "a header name is not a token");
    else if (!header_value_is_valid(value))
        exchange_refuse(self, HTTP_BAD_REQUEST, "a control character in a header");
    else
        headers_add_spans(&self->request.headers, name, span_trim(value));
}

static void limit_body(exchange *self, uint64_t size)
{
    if (size > REQUEST_MAX_BODY_BYTES && (size > REQUEST_MAX_BODY_BYTES + self->settings->max_object_size ||
                                          !admin_is_peer_upload(self->settings, &self->request)))
        exchange_refuse(self, HTTP_CONTENT_TOO_LARGE, "the body is larger than 8 MiB");
}

void parse_head(exchange *self, const char *method, const char *version, int field_count)
{
    request *asked = &self->request;
    asked->method = method;
    asked->version = version;
    if (field_count > REQUEST_MAX_FIELDS || asked->headers.size > REQUEST_MAX_HEADER_BYTES)
        exchange_refuse(self, HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE,
                        "more than 100 headers, or 10 KiB of them");
    if (asked->headers.failed)
        exchange_refuse(self, HTTP_SERVICE_UNAVAILABLE, "out of memory");
    exchange_refuse(self, HTTP_BAD_REQUEST, request_examine(asked, strcmp(version, "HTTP/1.0") == 0));
    request_believe_proxy(asked, &self->settings->trusted_proxies);
    if (asked->kind == METHOD_OTHER && (strcmp(method, "CONNECT") == 0 || strcmp(method, "TRACE") == 0))
        exchange_refuse(self, HTTP_NOT_IMPLEMENTED, "this method is not relayed");
    uint64_t length;
    if (span_to_number(span_of(asked->fields.content_length), &length))
        limit_body(self, length);
}

bool parse_body(exchange *self, span bytes)
{
    text *gathered = &self->request.body;
    size_t before = gathered->size;
    limit_body(self, before + bytes.size);
    size_t room = before + bytes.size <= SMALL_BODY_BYTES ? ALL_BODIES_MAX_BYTES : LARGE_BODIES_MAX_BYTES;
    if (!self->refusal.cause && all_body_bytes < room)
        text_append(gathered, bytes.data, bytes.size);
    all_body_bytes += gathered->size - before;
    if (gathered->size == before)
        exchange_refuse(self, HTTP_SERVICE_UNAVAILABLE, "too many request bodies are arriving at once");
    return gathered->size / BODY_STEP_BYTES != before / BODY_STEP_BYTES;
}

void parse_forget_body(exchange *self)
{
    if (self->request.body.size)
        all_body_bytes -= self->request.body.size;
    text_free(&self->request.body);
}
