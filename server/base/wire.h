/* The little-endian encoding of peer messages and stored records. */
#pragma once

#include "server/base/text.h"

void wire_put(text *out, uint64_t value, size_t bytes);
void wire_put_float(text *out, float value);
/* A 32-bit length, then the bytes. */
void wire_put_span(text *out, span bytes);

/* Reading past the end gives zeros and sets `failed` for good, so one check at the end is enough. */
typedef struct {
    span rest;
    bool failed;
} wire_reader;

uint64_t wire_take(wire_reader *self, size_t bytes);
/* Also fails when the value is above `most`. */
uint64_t wire_take_up_to(wire_reader *self, size_t bytes, uint64_t most);
float wire_take_float(wire_reader *self);
span wire_take_span(wire_reader *self);
