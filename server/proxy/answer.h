/* Answers a request from its source: applies conditions and ranges, and picks how the bytes will travel. */
#pragma once

#include "server/proxy/exchange.h"

typedef struct {
    unsigned status;
    uint64_t first;
    uint64_t count; /* or LENGTH_UNKNOWN */
    uint64_t total; /* or LENGTH_UNKNOWN */
    uint64_t last;  /* as Content-Range states it */
} answer_plan;

/* How much of a body of unknown length must have arrived before its range can be answered. */
uint64_t answer_bytes_needed(const request *asked);

enum MHD_Result answer_from_source(exchange *self);
enum MHD_Result answer_failure(exchange *self);

/* answer_headers.c */
void answer_add_headers(const exchange *self, const answer_plan *plan, text *headers);
void answer_add_own_headers(const exchange *self, span upstream_headers, role kind, text *headers);

/* answer_stream.c: a response that pulls from a fill, or across slices. */
struct MHD_Response *answer_stream(exchange *self, const answer_plan *plan);

/* Just before a response that holds the planned part of this body is queued. */
void answer_expect_body(exchange *self, cached held, const answer_plan *plan);
