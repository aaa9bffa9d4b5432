/* The status codes that the server acts on or answers with, RFC 9110 section 15. */
#pragma once

#define HTTP_STATUSES(X)                                                                                     \
    X(HTTP_OK, 200, "OK")                                                                                    \
    X(HTTP_NO_CONTENT, 204, "No Content")                                                                    \
    X(HTTP_PARTIAL_CONTENT, 206, "Partial Content")                                                          \
    X(HTTP_MOVED_PERMANENTLY, 301, "Moved Permanently")                                                      \
    X(HTTP_NOT_MODIFIED, 304, "Not Modified")                                                                \
    X(HTTP_BAD_REQUEST, 400, "Bad Request")                                                                  \
    X(HTTP_UNAUTHORIZED, 401, "Unauthorized")                                                                \
    X(HTTP_FORBIDDEN, 403, "Forbidden")                                                                      \
    X(HTTP_NOT_FOUND, 404, "Not Found")                                                                      \
    X(HTTP_METHOD_NOT_ALLOWED, 405, "Method Not Allowed")                                                    \
    X(HTTP_REQUEST_TIMEOUT, 408, "Request Timeout")                                                          \
    X(HTTP_CONFLICT, 409, "Conflict")                                                                        \
    X(HTTP_CONTENT_TOO_LARGE, 413, "Content Too Large")                                                      \
    X(HTTP_URI_TOO_LONG, 414, "URI Too Long")                                                                \
    X(HTTP_RANGE_NOT_SATISFIABLE, 416, "Range Not Satisfiable")                                              \
    X(HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE, 431, "Request Header Fields Too Large")                          \
    X(HTTP_NOT_IMPLEMENTED, 501, "Not Implemented")                                                          \
    X(HTTP_BAD_GATEWAY, 502, "Bad Gateway")                                                                  \
    X(HTTP_SERVICE_UNAVAILABLE, 503, "Service Unavailable")                                                  \
    X(HTTP_GATEWAY_TIMEOUT, 504, "Gateway Timeout")                                                          \
    X(HTTP_INSUFFICIENT_STORAGE, 507, "Insufficient Storage")                                                \
    X(HTTP_LOOP_DETECTED, 508, "Loop Detected")

#define STATUS_CONSTANT(name, code, reason) name = (code),
enum { HTTP_STATUSES(STATUS_CONSTANT) };
#undef STATUS_CONSTANT

/* Only for one of these. */
const char *status_reason(unsigned status);
