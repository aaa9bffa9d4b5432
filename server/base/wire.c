#include "server/base/wire.h"

#include <endian.h>
#include <string.h>

void wire_put(text *out, uint64_t value, size_t bytes)
{
    uint64_t little = htole64(value);
    text_append(out, &little, bytes);
}

void wire_put_float(text *out, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    wire_put(out, bits, sizeof bits);
}

void wire_put_span(text *out, span bytes)
{
    wire_put(out, bytes.size, 4);
    text_append(out, bytes.data, bytes.size);
}

static span take_bytes(wire_reader *self, size_t size)
{
    self->failed |= size > self->rest.size;
    if (self->failed)
        return (span){"", 0};
    span taken = {self->rest.data, size};
    self->rest = (span){self->rest.data + size, self->rest.size - size};
    return taken;
}

uint64_t wire_take(wire_reader *self, size_t bytes)
{
    uint64_t little = 0;
    span taken = take_bytes(self, bytes);
    memcpy(&little, taken.data, taken.size);
    return le64toh(little);
}

uint64_t wire_take_up_to(wire_reader *self, size_t bytes, uint64_t most)
{
    uint64_t value = wire_take(self, bytes);
    self->failed |= value > most;
    return self->failed ? 0 : value;
}

float wire_take_float(wire_reader *self)
{
    uint32_t bits = (uint32_t)wire_take(self, sizeof bits);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

span wire_take_span(wire_reader *self)
{
    return take_bytes(self, wire_take(self, 4));
}
