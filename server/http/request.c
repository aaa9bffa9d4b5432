#include "server/http/request.h"

#include "server/base/address.h"
#include "server/http/headers.h"
#include "server/http/signature.h"
#include "server/http/trusted_proxy.h"

#include <string.h>
#include <strings.h>

/* `repeated` is why a second field of that name is refused, or NULL if the first one counts. */
#define FIELD(name, member, repeated)                                                                        \
    {                                                                                                        \
        name, sizeof(name) - 1, offsetof(request_fields, member), repeated                                   \
    }

static const struct {
    const char *name;
    size_t length, offset;
    const char *repeated;
} known_fields[] = {
    FIELD("Host", host, "more than one Host"),
    FIELD("Content-Length", content_length, "more than one Content-Length"),
    FIELD("Transfer-Encoding", transfer_encoding, "more than one Transfer-Encoding"),
    FIELD("Authorization", authorization, "more than one Authorization"),
    FIELD("Range", range, NULL),
    FIELD("If-Range", if_range, NULL),
    FIELD("If-None-Match", if_none_match, NULL),
    FIELD("If-Modified-Since", if_modified_since, NULL),
    FIELD("If-Match", if_match, NULL),
    FIELD("If-Unmodified-Since", if_unmodified_since, NULL),
    FIELD("Cookie", cookie, NULL),
    FIELD("Origin", origin, NULL),
    FIELD("Cache-Control", cache_control, NULL),
    FIELD("User-Agent", user_agent, NULL),
    FIELD("X-Forwarded-For", forwarded_for, NULL),
    FIELD("CDN-Loop", cdn_loop, NULL),
    FIELD("Ripple-Peer", peer_header, NULL),
    FIELD("Ripple-Pass", peer_pass, NULL),
};

static const char *pick_fields(request *self)
{
    self->fields = (request_fields){0};
    span rest = text_span(&self->headers);
    for (header field; headers_next(&rest, &field);) {
        size_t length = (size_t)(field.value - field.name) - 1;
        for (size_t i = 0; i < sizeof known_fields / sizeof *known_fields; i++) {
            if (known_fields[i].length != length || strcasecmp(known_fields[i].name, field.name) != 0)
                continue;
            const char **slot = (const char **)((char *)&self->fields + known_fields[i].offset);
            if (*slot && known_fields[i].repeated)
                return known_fields[i].repeated;
            if (!*slot)
                *slot = field.value;
        }
    }
    return NULL;
}

static method_kind kind_of(const char *method)
{
    if (strcmp(method, "GET") == 0)
        return METHOD_GET;
    if (strcmp(method, "HEAD") == 0)
        return METHOD_HEAD;
    return strcmp(method, "OPTIONS") == 0 ? METHOD_OPTIONS : METHOD_OTHER;
}

/* RFC 9112 sections 3.2 and 6: whatever two servers could frame differently is refused. */
const char *request_examine(request *self, bool is_http_1_0)
{
    self->kind = kind_of(self->method);
    const char *problem = pick_fields(self);
    const request_fields *fields = &self->fields;
    uint64_t length;
    if (problem)
        return problem;
    if (self->kind == METHOD_OTHER && !header_name_is_valid(span_of(self->method)))
        return "the method is not a token";
    if (!fields->host && !is_http_1_0)
        return "no Host";
    if (fields->transfer_encoding && fields->content_length)
        return "both Content-Length and Transfer-Encoding";
    if (fields->transfer_encoding && (is_http_1_0 || strcasecmp(fields->transfer_encoding, "chunked") != 0))
        return "a Transfer-Encoding other than HTTP/1.1's chunked";
    if (fields->content_length && !span_to_number(span_of(fields->content_length), &length))
        return "Content-Length is not a number";
    self->ranged = self->kind == METHOD_GET && fields->range && range_parse(fields->range, &self->range);
    return NULL;
}

void request_believe_proxy(request *self, const block_list *trusted)
{
    if (!trusted->count)
        return;
    struct in6_addr sender = address_as_ipv6(self->client), viewer;
    self->is_from_proxy = proxy_is_trusted(trusted, &sender);
    if (!self->is_from_proxy)
        return;
    span headers = text_span(&self->headers);
    self->is_secure = proxy_says_secure(headers, self->is_secure);
    if (!proxy_find_viewer(headers, trusted, &viewer, &self->earlier_clients))
        return;
    self->named_viewer = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = viewer};
    self->client = (const struct sockaddr *)&self->named_viewer;
    self->fields.forwarded_for = self->earlier_clients.size ? self->earlier_clients.data : NULL;
}

static void drop_start(text *whole, size_t size)
{
    whole->size -= size;
    memmove(whole->data, whole->data + size, whole->size + 1);
}

const char *request_take_token(request *self)
{
    size_t size = signature_token_size(request_url(self));
    if (size == 0)
        return NULL;
    text_append(&self->token, self->target.url.data, size);
    drop_start(&self->target.url, size);
    drop_start(&self->target.forwarded, size);
    /* A proxy in front guards these routes by how their paths start. */
    return path_is_reserved(request_url(self)) ? "nothing under /_ripple/ takes a signature" : NULL;
}

const char *request_check_access(const request *self, int64_t now_s)
{
    const config *settings = self->target.settings;
    span target = text_span(&self->target.forwarded);
    if (settings->s3_region && (span_ends_with(target, "/") || span_ends_with(target, "%2F")))
        return "this site serves only the objects of its bucket";
    return settings->signing_key
               ? signature_check(settings->signing_key, text_span(&self->token), target, now_s)
               : NULL;
}

bool method_is_allowed(const config *settings, const char *method)
{
    const string_list *listed = &settings->methods;
    if (!listed->count && !settings->s3_region)
        return true;
    method_kind kind = kind_of(method);
    bool found = !listed->count;
    for (size_t i = 0; i < listed->count; i++)
        found |= strcmp(listed->items[i], method) == 0 ||
                 (kind == METHOD_HEAD && kind_of(listed->items[i]) == METHOD_GET);
    return found && (!settings->s3_region || kind == METHOD_GET || kind == METHOD_HEAD);
}

static void list_if_allowed(const config *settings, const char *method, text *list)
{
    if (method_is_allowed(settings, method) && !list_has(text_span(list), method))
        text_printf(list, "%s%s", list->size ? ", " : "", method);
}

void methods_add_allowed(const config *settings, text *headers)
{
    text list = {0};
    list_if_allowed(settings, "GET", &list);
    list_if_allowed(settings, "HEAD", &list);
    for (size_t i = 0; i < settings->methods.count; i++)
        list_if_allowed(settings, settings->methods.items[i], &list);
    if (list.size)
        headers_add(headers, "Allow", list.data);
    text_free(&list);
}

void request_free(request *self)
{
    target_free(&self->target);
    text_free(&self->token);
    text_free(&self->headers);
    text_free(&self->body);
    text_free(&self->earlier_clients);
}
