#include "server/base/wire.h"

void wire_put(text *out, uint64_t value, size_t width)
{
    uint8_t bytes[sizeof value], *end = bytes;
    le_put(&end, value, width);
    text_append(out, bytes, width);
}

void wire_put_span(text *out, span bytes)
{
    wire_put(out, bytes.size, 4);
    text_append(out, bytes.data, bytes.size);
}

le_reader wire_reader(span bytes)
{
    return le_reader_of(bytes.data, bytes.size);
}

span wire_take_span(le_reader *in)
{
    size_t size = le_take(in, 4);
    const uint8_t *bytes = le_take_bytes(in, size);
    return bytes ? (span){(const char *)bytes, size} : span_of("");
}
