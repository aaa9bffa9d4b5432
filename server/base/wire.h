/* The little-endian codec, for growing buffers and spans. */
#pragma once

#include "policies/little_endian.h"
#include "server/base/text.h"

void wire_put(text *out, uint64_t value, size_t width);
/* A 32-bit length, then the bytes. */
void wire_put_span(text *out, span bytes);

le_reader wire_reader(span bytes);
span wire_take_span(le_reader *in);
