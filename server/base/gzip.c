#include "server/base/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

enum { GZIP_WINDOW_BITS = 16 + MAX_WBITS };

bool gzip_has_magic(span bytes)
{
    return bytes.size >= 2 && bytes.data[0] == '\x1f' && bytes.data[1] == '\x8b';
}

const char *gzip_inflate(span packed, size_t limit, text *plain)
{
    z_stream stream = {.next_in = (const Bytef *)packed.data, .avail_in = (uInt)packed.size};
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
    return problem;
}
