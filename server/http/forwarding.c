#include "server/http/forwarding.h"

#include "server/http/headers.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { NAME_SIZE = 64, VARY_MAX_BYTES = 512, EXACT_MARK = '?' /* no field name has one */ };

#define SCHEME_FIELD "X-Forwarded-Proto"

/* Set by this node, or meaningless beyond it. */
static const char *const own_fields[] = {
    "CDN-Loop", "Content-Length", "Expect",    "Forwarded", "Host", "Ripple-",
    "Via",      "X-Forwarded-",   "X-Real-IP", NULL,
};

/* These would make one viewer's answer partial, conditional, or about some other resource. */
static const char *const unshared_fields[] = {
    "Cache-Control",  "CMCD-",         "If-",
    "Pragma",         "Range",         "X-Host",
    "X-HTTP-Method-", "X-HTTP-Method", "X-Method-Override",
    "X-Original-",    "X-Rewrite-URL", NULL,
};

/* Every browser sends these, so a fetch that carried them could never be shared. */
static bool is_routine(header field)
{
    static const char *const names[] = {
        "Accept-",    "DNT", "Priority", "Referer", "Save-Data", "Sec-", "Upgrade-Insecure-Requests",
        "User-Agent", NULL,
    };
    return header_is_among(field.name, names) ||
           (span_is(span_of(field.name), "Accept") && strstr(field.value, "*/*"));
}

/* These only number or trace one request, so a response that was keyed on them would never be used again. */
static bool is_tracing(const char *name)
{
    static const char *const names[] = {
        "B3",
        "Baggage",
        "Request-Id",
        "Sentry-Trace",
        "Traceparent",
        "Tracestate",
        "Uber-Trace-Id",
        "X-Amzn-Trace-Id",
        "X-B3-",
        "X-Cloud-Trace-Context",
        "X-Correlation-Id",
        "X-Request-Id",
        NULL,
    };
    return header_is_among(name, names);
}

/* Authorization has rules of its own (RFC 9111 section 3.5), and Accept-Encoding is reduced to one bit. */
static bool is_accounted_for(const char *name, span vary, const config *settings)
{
    span field = span_of(name);
    return string_list_has(&settings->trusted_headers, name) || span_is(field, "Authorization") ||
           span_is(field, "Accept-Encoding") || list_has(vary, name);
}

static bool may_forward(span headers, const char *name, forward_mode mode)
{
    return !header_is_among(name, own_fields) && !header_is_hop_by_hop(headers, name) &&
           (mode == FORWARD_PASS || !header_is_among(name, unshared_fields));
}

bool has_trusted_field(span headers, const config *settings)
{
    for (header field; settings->trusted_headers.count && headers_next(&headers, &field);) {
        if (string_list_has(&settings->trusted_headers, field.name))
            return true;
    }
    return false;
}

bool accepts_gzip(span request_headers)
{
    if (header_is_hop_by_hop(request_headers, "Accept-Encoding"))
        return false;
    bool accepted = false;
    span rest = span_of(headers_find(request_headers, "Accept-Encoding"));
    for (span weight; list_next(&rest, ',', &weight);) {
        span coding = span_trim(span_cut(&weight, ';'));
        bool refused = span_is(span_trim(span_cut(&weight, '=')), "q");
        for (size_t i = 0; i < weight.size; i++)
            refused &= weight.data[i] == '0' || weight.data[i] == '.';
        if (span_is(coding, "gzip") || span_is(coding, "x-gzip"))
            return !refused;
        accepted |= span_is(coding, "*") && !refused;
    }
    return accepted;
}

withheld withheld_fields(span request_headers, span vary, role kind, const config *settings)
{
    withheld found = WITHHELD_NOTHING;
    if (settings->s3_region)
        return found;
    header field;
    for (span rest = request_headers; headers_next(&rest, &field);) {
        span name = span_of(field.name);
        bool is_our_agent =
            span_is(name, "User-Agent") && span_starts_with(span_of(field.value), "ripplecache/");
        if (is_our_agent || is_accounted_for(field.name, vary, settings) ||
            !may_forward(request_headers, field.name, FORWARD_SHARED))
            continue;
        if (!is_routine(field) && !is_tracing(field.name) &&
            !(role_is_video(kind) && span_is(name, "Origin")))
            return WITHHELD_PERSONAL;
        found = WITHHELD_ROUTINE;
    }
    return found;
}

/* A bucket would act on a viewer's fields with this node's credentials. Nor may a field change the method. */
static bool is_barred(const char *name, const config *settings)
{
    static const char *const for_bucket[] = {"If-", "Origin", "Range", NULL};
    static const char *const overrides[] = {"X-HTTP-Method-", "X-HTTP-Method", "X-Method-Override", NULL};
    return settings->s3_region ? !header_is_among(name, for_bucket)
                               : settings->methods.count && header_is_among(name, overrides);
}

void forward_headers(span request_headers, forward_mode mode, span vary, const config *settings,
                     bool offer_gzip, text *forwarded)
{
    /* A session may be tied to its browser. */
    bool routine_too = headers_find(request_headers, "Cookie") != NULL;
    header field;
    for (span rest = request_headers; headers_next(&rest, &field);) {
        span name = span_of(field.name);
        bool wanted =
            mode == FORWARD_PASS || is_accounted_for(field.name, vary, settings) ||
            (mode == FORWARD_SHARED && !is_tracing(field.name) && (routine_too || !is_routine(field)));
        if (wanted && !span_is(name, "Accept-Encoding") && !is_barred(field.name, settings) &&
            may_forward(request_headers, field.name, mode))
            headers_add(forwarded, field.name, field.value);
    }
    if (mode != FORWARD_PASS && list_has(vary, VARY_RANGE) && headers_find(request_headers, "Range"))
        headers_add(forwarded, "Range", headers_find(request_headers, "Range"));
    if ((offer_gzip || list_has(vary, "accept-encoding")) && accepts_gzip(request_headers))
        headers_add(forwarded, "Accept-Encoding", "gzip");
}

void forward_add_identity(const config *settings, text *forwarded)
{
    if (!headers_find(text_span(forwarded), "User-Agent"))
        headers_add(forwarded, "User-Agent", "ripplecache/" PACKAGE_VERSION);
    headers_printf(forwarded, "Via", "1.1 %s", settings->name);
}

void forward_add_client(const char *earlier, const char *address, bool is_secure, text *forwarded)
{
    if (address)
        headers_printf(forwarded, "X-Forwarded-For", "%s%s%s", earlier ? earlier : "", earlier ? ", " : "",
                       address);
    headers_add(forwarded, SCHEME_FIELD, is_secure ? "https" : "http");
}

static void add_name(text *vary, const char *name)
{
    if (list_has(text_span(vary), name))
        return;
    text_add(vary, vary->size ? "," : "");
    for (; *name; name++)
        text_append(vary, &(char){(char)tolower((unsigned char)*name)}, 1);
}

void vary_add_range(text *vary)
{
    add_name(vary, VARY_RANGE);
}

void vary_add_scheme(text *vary)
{
    add_name(vary, SCHEME_FIELD);
}

bool vary_cover(span forwarded, const config *settings, text *vary)
{
    bool lacked = false;
    for (header field; headers_next(&forwarded, &field);) {
        if (span_is(span_of(field.name), "Range")) {
            add_name(vary, VARY_RANGE);
        } else if (!is_accounted_for(field.name, text_span(vary), settings)) {
            add_name(vary, field.name);
            lacked = true;
        }
    }
    return lacked;
}

void vary_configured(const config *settings, text *vary)
{
    for (size_t i = 0; i < settings->keyed_headers.count; i++)
        add_name(vary, settings->keyed_headers.items[i]);
    if (settings->cors == CORS_ORIGIN)
        add_name(vary, "origin");
}

bool vary_has_configured(span vary, const config *settings)
{
    for (size_t i = 0; i < settings->keyed_headers.count; i++) {
        if (!list_has(vary, settings->keyed_headers.items[i]))
            return false;
    }
    return settings->cors != CORS_ORIGIN || list_has(vary, "origin");
}

static bool copy_name(span name, char copy[NAME_SIZE])
{
    snprintf(copy, NAME_SIZE, "%.*s", (int)name.size, name.data);
    return name.size < NAME_SIZE && header_name_is_valid(name);
}

/* Disk folder 1 may hold a response that is keyed on the exact value of a field that its Vary does not name.
 */
static bool take_mark(span *name)
{
    bool marked = name->size && name->data[0] == EXACT_MARK;
    if (marked)
        *name = (span){name->data + 1, name->size - 1};
    return marked;
}

bool vary_of_response(span response_headers, role kind, const config *settings, text *vary)
{
    static const char *const unmatchable[] = {"*", "Forwarded", "X-Forwarded-For", NULL};
    bool encoded = headers_find(response_headers, "Content-Encoding") != NULL;
    bool is_video = role_is_video(kind);
    if (is_video)
        vary_configured(settings, vary);
    if (encoded)
        add_name(vary, "accept-encoding");

    span name;
    for (header_list list = {.fields = response_headers, "Vary"}; header_list_next(&list, &name);) {
        char copy[NAME_SIZE];
        if (!copy_name(name, copy) || header_is_among(copy, unmatchable))
            return false;
        /* Anyone can read an unencoded segment, and this node writes the CORS fields of video itself. */
        bool moot = (span_is(name, "Accept-Encoding") && is_video && !role_is_manifest(kind)) ||
                    (is_video && (span_is(name, "Origin") || span_starts_with(name, "Access-Control-")));
        if (!moot)
            add_name(vary, copy);
    }
    return !vary->failed && vary->size <= VARY_MAX_BYTES;
}

/* RFC 9111 section 4.1: white space around commas, and how a list is split into lines, do not count. */
static void append_values(span request_headers, const char *name, bool exactly, text *key)
{
    for (header field; headers_next(&request_headers, &field);) {
        if (!span_is(span_of(field.name), name))
            continue;
        if (exactly) {
            text_printf(key, "%zu=%s", strlen(field.value), field.value);
            continue;
        }
        if (!*field.value)
            text_add(key, ",");
        for (span rest = span_of(field.value), member; list_next(&rest, ',', &member);) {
            text_add(key, ",");
            text_append(key, member.data, member.size);
        }
    }
}

void vary_append_key(span request_headers, bool is_secure, span vary, text *key)
{
    for (span name; list_next(&vary, ',', &name);) {
        char copy[NAME_SIZE];
        text_printf(key, "\n%.*s:", (int)name.size, name.data);
        bool exactly = take_mark(&name);
        copy_name(name, copy);
        if (span_is(name, "accept-encoding"))
            text_add(key, accepts_gzip(request_headers) ? "gzip" : "");
        else if (span_is(name, SCHEME_FIELD))
            text_add(key, is_secure ? "https" : "");
        else if (span_is(name, VARY_RANGE))
            append_values(request_headers, "Range", false, key);
        else if (may_forward(request_headers, copy, FORWARD_SHARED))
            append_values(request_headers, copy, exactly, key);
    }
}
