/* Why a response was not stored, and what an operator can do about it. */
#pragma once

#include <stdint.h>

/* X(constant, its name in the stats, its detail in Cache-Status, what was seen, what to do) */
#define NOT_STORED_REASONS(X)                                                                                \
    X(NOT_STORED_SET_COOKIE, "set_cookie", "set-cookie", "it sets a cookie",                                 \
      "if viewers do not need that cookie, set --strip-header Set-Cookie")                                   \
    X(NOT_STORED_PRIVATE, "private", "private", "it is marked private",                                      \
      "if viewers may share it, send CDN-Cache-Control: max-age=SECONDS")                                    \
    X(NOT_STORED_NO_STORE, "no_store", "no-store", "it is marked no-store",                                  \
      "if viewers may share it, send CDN-Cache-Control: max-age=SECONDS, or set --force-segment-ttl")        \
    X(NOT_STORED_AUTHORIZATION, "authorization", "authorization", "its request had Authorization",           \
      "if viewers may share it, mark it public or give it an s-maxage")                                      \
    X(NOT_STORED_VARY, "vary", "vary", "its Vary matches no other request",                                  \
      "have the origin name only the headers that change it")                                                \
    X(NOT_STORED_TOKEN, "token", "token", "it repeats a part of its URL that the key ignores",               \
      "to share it, have the origin leave the viewer's token out of it")                                     \
    X(NOT_STORED_REQUEST_HEADER, "request_header", "request-header",                                         \
      "its request had a header that is not in the key",                                                     \
      "if that header never changes a response, name it in --trust-header")                                  \
    X(NOT_STORED_GATED, "gated", "gated", "the origin gives it only for a viewer's own headers",             \
      "to cache it, check viewers here with --signing-key-file in place of that")                            \
    X(NOT_STORED_NO_LIFETIME, "no_lifetime", "no-lifetime",                                                  \
      "it has no lifetime, and no known manifest lists it",                                                  \
      "send Cache-Control: max-age=SECONDS, fetch its manifest through this node, or set --force-ttl")       \
    X(NOT_STORED_TOO_LARGE, "too_large", "too-large",                                                        \
      "it is over --max-object-size, or past --max-transit-size",                                            \
      "raise that limit, or have the origin offer ranges and an ETag")                                       \
    X(NOT_STORED_TORN, "torn", "torn", "its body is incomplete, or cannot be shown to be whole",             \
      "have the packager rename a file into place, and the origin send a length")

#define NOT_STORED_CONSTANT(constant, name, detail, seen, remedy) constant,
typedef enum { NOT_STORED_NONE, NOT_STORED_REASONS(NOT_STORED_CONSTANT) NOT_STORED_COUNT } not_stored;
#undef NOT_STORED_CONSTANT

typedef struct {
    const char *name, *detail, *seen, *remedy;
} not_stored_info;

extern const not_stored_info not_stored_table[NOT_STORED_COUNT];

/* Counts it, and logs each reason's first. Safe from any thread. */
void not_stored_note(not_stored why, const char *target);
uint64_t not_stored_count(not_stored why);
