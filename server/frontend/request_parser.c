#include "server/frontend/request_parser.h"

#include "server/admin/admin.h"
#include "server/http/headers.h"
#include "server/http/signature.h"

#include <string.h>

enum {
    REQUEST_MAX_BODY_BYTES = 8 * 1024 * 1024,
    ALL_BODIES_MAX_BYTES = 256 * 1024 * 1024,
    /* Licence requests and beacons are smaller than this, and large uploads must leave room for them. */
    SMALL_BODY_BYTES = 64 * 1024,
    LARGE_BODIES_MAX_BYTES = ALL_BODIES_MAX_BYTES / 4 * 3,
};

static atomic_size_t all_body_bytes;

void parse_refuse(exchange *self, unsigned status, const char *cause)
{
    if (cause && !self->refusal.cause) {
        self->refusal.cause = cause;
        self->refusal.status = status;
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
    text_append(&self->request.token, target->url.data, size);
    drop_start(&target->url, size);
    drop_start(&target->forwarded, size);
    /* A proxy in front guards these routes by how their paths start. */
    if (admin_owns(text_span(&target->url)))
        parse_refuse(self, HTTP_NOT_FOUND, "nothing under /_ripple/ takes a signature");
}

void parse_target(exchange *self, const char *target)
{
    if (target && strlen(target) > TARGET_MAX_BYTES)
        parse_refuse(self, HTTP_URI_TOO_LONG, "the URL is longer than 8 KiB");
    else
        parse_refuse(self, HTTP_BAD_REQUEST,
                     target_parse(target, &self->settings->ignored_arguments, &self->request.target));
    if (self->settings->signing_key && !self->refusal.cause)
        take_token(self);
}

void parse_field(exchange *self, span name, span value)
{
    if (!header_name_is_valid(name))
        parse_refuse(self, HTTP_BAD_REQUEST, "a header name is not a token");
    else if (!header_value_is_valid(value))
        parse_refuse(self, HTTP_BAD_REQUEST, "a control character in a header");
    else
        headers_add_spans(&self->request.headers, name, span_trim(value));
}

static void limit_body(exchange *self, uint64_t size)
{
    if (size > REQUEST_MAX_BODY_BYTES && (size > REQUEST_MAX_BODY_BYTES + self->settings->max_object_size ||
                                          !admin_is_peer_upload(self->settings, &self->request)))
        parse_refuse(self, HTTP_CONTENT_TOO_LARGE, "the body is larger than 8 MiB");
}

void parse_head(exchange *self, const char *method, const char *version, int field_count)
{
    request *asked = &self->request;
    asked->method = method;
    asked->version = version;
    if (field_count > REQUEST_MAX_FIELDS || asked->headers.size > REQUEST_MAX_HEADER_BYTES)
        parse_refuse(self, HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE, "more than 100 headers, or 10 KiB of them");
    if (asked->headers.failed)
        parse_refuse(self, HTTP_SERVICE_UNAVAILABLE, "out of memory");
    parse_refuse(self, HTTP_BAD_REQUEST, request_examine(asked, strcmp(version, "HTTP/1.0") == 0));
    if (asked->kind == METHOD_OTHER && (strcmp(method, "CONNECT") == 0 || strcmp(method, "TRACE") == 0))
        parse_refuse(self, HTTP_NOT_IMPLEMENTED, "this method is not relayed");
    uint64_t length;
    if (span_to_number(span_of(asked->fields.content_length), &length))
        limit_body(self, length);
}

void parse_body(exchange *self, span bytes)
{
    text *gathered = &self->request.body;
    size_t before = gathered->size;
    limit_body(self, before + bytes.size);
    size_t room = before + bytes.size <= SMALL_BODY_BYTES ? ALL_BODIES_MAX_BYTES : LARGE_BODIES_MAX_BYTES;
    if (!self->refusal.cause && all_body_bytes < room)
        text_append(gathered, bytes.data, bytes.size);
    all_body_bytes += gathered->size - before;
    if (gathered->size == before)
        parse_refuse(self, HTTP_SERVICE_UNAVAILABLE, "too many request bodies are arriving at once");
}

void parse_forget_body(exchange *self)
{
    if (self->request.body.size)
        all_body_bytes -= self->request.body.size;
    text_free(&self->request.body);
}
