#include "server/fetch/torn.h"

enum {
    TS_PACKET_BYTES = 188,
    TS_SYNC = 0x47,
    TS_PACKETS_TO_TELL = 4, /* other bytes, such as encrypted ones, pass for that many once in four billion */
    BOX_HEAD_BYTES = 8,
    MAX_BOXES = 4096 /* bounds a worker's time; a segment has two or three for each chunk */
};

static bool starts_as_transport_stream(const body *bytes)
{
    char sync = TS_SYNC;
    for (uint64_t packet = 0; packet < TS_PACKETS_TO_TELL && sync == TS_SYNC; packet++)
        body_read(bytes, packet * TS_PACKET_BYTES, &sync, 1);
    return sync == TS_SYNC && bytes->size > 2 * (uint64_t)TS_PACKET_BYTES;
}

static bool is_type(const char *box, const char *types)
{
    for (span rest = span_of(types); rest.size;) {
        if (span_equals(span_cut(&rest, ' '), (span){box + 4, 4}))
            return true;
    }
    return false;
}

static uint64_t big_endian(const char *bytes, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value = value << 8 | (unsigned char)bytes[i];
    return value;
}

/* ISO/IEC 14496-12, 4.2. */
static bool stops_inside_boxes(const body *bytes)
{
    bool awaits_media = false;
    uint64_t offset = 0;
    for (int count = 0; offset < bytes->size && count < MAX_BOXES; count++) {
        char box[2 * BOX_HEAD_BYTES] = {0};
        ssize_t got = body_read(bytes, offset, box, sizeof box);
        if (offset == 0 && !is_type(box, "ftyp styp moof moov sidx emsg prft"))
            return false;
        uint64_t size = big_endian(box, 4);
        if (got >= BOX_HEAD_BYTES && size == 0)
            return false; /* it runs to the end, wherever that is */
        if (size == 1)
            size = big_endian(box + BOX_HEAD_BYTES, 8);
        if (got < BOX_HEAD_BYTES || size < BOX_HEAD_BYTES || size > bytes->size - offset)
            return true;
        if (is_type(box, "ftyp styp moof mdat moov"))
            awaits_media = !is_type(box, "mdat moov");
        offset += size;
    }
    return offset == bytes->size && awaits_media;
}

bool body_is_torn(const body *bytes)
{
    if (starts_as_transport_stream(bytes))
        return bytes->size % TS_PACKET_BYTES != 0;
    return bytes->size == 0 || stops_inside_boxes(bytes);
}
