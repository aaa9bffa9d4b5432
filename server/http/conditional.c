#include "server/http/conditional.h"

#include "server/base/hash.h"
#include "server/http/date.h"
#include "server/http/headers.h"

#include <string.h>

static bool is_weak(span tag)
{
    return tag.size >= 2 && memcmp(tag.data, "W/", 2) == 0;
}

static span opaque_part(span tag)
{
    return is_weak(tag) ? (span){tag.data + 2, tag.size - 2} : tag;
}

bool conditional_is_unchanged(const request *asked, span response_headers)
{
    if (asked->fields.if_none_match) {
        span current = opaque_part(span_of(headers_find(response_headers, "ETag")));
        for (span rest = span_of(asked->fields.if_none_match), tag; list_next(&rest, ',', &tag);) {
            if (span_is(tag, "*") || (current.size && span_equals(opaque_part(tag), current)))
                return true;
        }
        return false;
    }
    int64_t since, modified;
    if (!http_date_parse(asked->fields.if_modified_since, &since))
        return false;
    const char *last_modified = headers_find(response_headers, "Last-Modified");
    return http_date_parse(last_modified, &modified) && modified <= since;
}

bool conditional_allows_range(const request *asked, span response_headers)
{
    const char *wanted = asked->fields.if_range;
    if (!wanted)
        return true;
    if (is_weak(span_of(wanted)))
        return false;
    const char *current = headers_find(response_headers, wanted[0] == '"' ? "ETag" : "Last-Modified");
    return current && strcmp(current, wanted) == 0;
}

void conditional_add_validators(text *request_headers, span stored_headers, bool by_date)
{
    const char *tag = headers_find(stored_headers, "ETag");
    const char *modified = headers_find(stored_headers, "Last-Modified");
    if (tag)
        headers_add(request_headers, "If-None-Match", tag);
    if (modified && by_date)
        headers_add(request_headers, "If-Modified-Since", modified);
}

void conditional_merge(span stored_headers, span fresh_headers, text *merged)
{
    /* RFC 9111 section 3.2: what describes the stored bytes stays as it is. */
    static const char *const bound_to_body[] = {
        "Content-Encoding", "Content-Length", "Content-MD5", "Content-Range", "ETag", NULL,
    };
    /* These describe the earlier exchange, not the resource. */
    static const char *const outdated[] = {"Age", "Cache-Status", "Date", "Via", NULL};
    header field;
    for (span rest = stored_headers; headers_next(&rest, &field);) {
        bool replaced = headers_find(fresh_headers, field.name) || header_is_among(field.name, outdated);
        if (!replaced || header_is_among(field.name, bound_to_body))
            headers_add(merged, field.name, field.value);
    }
    for (span rest = fresh_headers; headers_next(&rest, &field);) {
        if (!header_is_among(field.name, bound_to_body))
            headers_add(merged, field.name, field.value);
    }
}

uint64_t conditional_version(span response_headers)
{
    const char *validator = headers_find(response_headers, "ETag");
    if (!validator)
        validator = headers_find(response_headers, "Last-Modified");
    return validator ? hash_stable(validator, strlen(validator)) | 1 : 0;
}
