/* Validators and conditional requests: RFC 9110 section 13, RFC 9111 section 4.3. */
#pragma once

#include "server/http/request.h"

/* Whether the viewer's own copy is current, so that the answer is 304. */
bool conditional_is_unchanged(const request *asked, span response_headers);

/* Whether If-Range, if there is one, lets the range apply. */
bool conditional_allows_range(const request *asked, span response_headers);

/* Adds the fields that ask whether a stored response is still current. `by_date` is false for one that
 * may change twice within the second that Last-Modified counts. */
void conditional_add_validators(text *request_headers, span stored_headers, bool by_date);

/* The stored fields, brought up to date by those of a 304. */
void conditional_merge(span stored_headers, span fresh_headers, text *merged);

/* Equal for two responses that carry the same validator; 0 when there is none. */
uint64_t conditional_version(span response_headers);
