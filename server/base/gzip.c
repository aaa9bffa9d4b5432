#include "server/base/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

enum { GZIP_WINDOW_BITS = 16 + MAX_WBITS };

bool gzip_has_magic(span bytes)
{
    return bytes.size >= 2 && bytes.data[0] == '\x1f' && bytes.data[1] == '\x8b';
}

const char *gzip_unpack(span *bytes, size_t limit, text *plain)
{
    if (!gzip_has_magic(*bytes))
        return NULL;
    z_stream stream = {.next_in = (const Bytef *)bytes->data, .avail_in = (uInt)bytes->size};
    if (inflateInit2(&stream, GZIP_WINDOW_BITS) != Z_OK)
        return "out of memory";

    const char *problem = NULL;
    for (;;) {
        Bytef block[16384];
        stream.next_out = block;
        stream.avail_out = sizeof block;
        int result = inflate(&stream, Z_NO_FLUSH);
        text_append(plain, block, sizeof block - stream.avail_out);
        if (result != Z_OK && result != Z_STREAM_END)
            problem = "damaged gzip data";
        else if (plain->size > limit)
            problem = "too large once decompressed";
        else if (plain->failed)
            problem = "out of memory";
        if (problem)
            break;
        if (result == Z_STREAM_END) {
            /* A gzip file may hold several members. */
            if (!gzip_has_magic((span){(const char *)stream.next_in, stream.avail_in}))
                break;
            inflateReset(&stream);
        }
    }
    inflateEnd(&stream);
    *bytes = text_span(plain);
    return problem;
}

bool gzip_deflate(span plain, text *packed)
{
    enum { USUAL_MEMORY_LEVEL = 8 };
    z_stream stream = {.next_in = (const Bytef *)plain.data, .avail_in = (uInt)plain.size};
    if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW_BITS, USUAL_MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return false;
    int result = Z_OK;
    while (result == Z_OK) {
        Bytef block[16384];
        stream.next_out = block;
        stream.avail_out = sizeof block;
        result = deflate(&stream, Z_FINISH);
        text_append(packed, block, sizeof block - stream.avail_out);
    }
    deflateEnd(&stream);
    return result == Z_STREAM_END && !packed->failed;
}
