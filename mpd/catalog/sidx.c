#include "mpd/catalog/sidx.h"

#include "mpd/catalog/timeline.h"

#include <stdlib.h>
#include <string.h>

enum { REFERENCE_BYTES = 12 };

/* Low enough that an offset, a gap and all that one box can index add up without overflow. */
#define MAX_OFFSET (UINT64_C(1) << 60)

/* A big-endian number. Past the end it gives 0 and leaves nothing, so that a later check of the size fails.
 */
static uint64_t take(mpd_slice *rest, size_t bytes)
{
    if (rest->size < bytes) {
        rest->size = 0;
        return 0;
    }
    uint64_t value = 0;
    for (size_t i = 0; i < bytes; i++)
        value = value << 8 | (unsigned char)rest->data[i];
    *rest = (mpd_slice){rest->data + bytes, rest->size - bytes};
    return value;
}

static size_t size_for(size_t count)
{
    const mpd_sidx *index;
    return sizeof *index + count * sizeof *index->subsegments;
}

static mpd_sidx *read_index(mpd_slice content, uint64_t box_start, uint64_t box_end)
{
    uint64_t version = take(&content, 1);
    take(&content, 3 + 4); /* flags, reference_ID */
    uint64_t timescale = take(&content, 4);
    take(&content, version ? 8 : 4); /* earliest_presentation_time */
    uint64_t gap = take(&content, version ? 8 : 4);
    take(&content, 2); /* reserved */
    size_t count = take(&content, 2);
    if (version > 1 || timescale == 0 || gap > MAX_OFFSET || count == 0 ||
        content.size < count * REFERENCE_BYTES)
        return NULL;
    mpd_sidx *index = calloc(1, size_for(count));
    if (!index)
        return NULL;
    index->box_start = box_start;
    index->count = count;
    uint64_t start = box_end + gap;
    for (size_t i = 0; i < count; i++) {
        uint64_t size = take(&content, 4), duration_ms = mpd_scale(take(&content, 4), 1000, timescale);
        take(&content, 4); /* access point */
        bool points_to_index = size >> 31;
        if (points_to_index || size == 0) {
            free(index);
            return NULL;
        }
        index->subsegments[i].start = start;
        index->subsegments[i].size = (uint32_t)size;
        index->subsegments[i].duration_ms = duration_ms <= UINT32_MAX ? (uint32_t)duration_ms : 0;
        start += size;
    }
    return index;
}

mpd_sidx *mpd_sidx_parse(const void *bytes, size_t size, uint64_t offset)
{
    for (size_t start = 0; size - start >= 8 && offset <= MAX_OFFSET;) {
        const char *box = (const char *)bytes + start, *type = box + 4;
        mpd_slice rest = {box, size - start};
        uint64_t box_size = take(&rest, 4);
        take(&rest, 4);
        if (box_size == 1)
            box_size = take(&rest, 8);
        size_t header_size = (size_t)(rest.data - box);
        if (box_size < header_size || box_size > size - start || memcmp(type, "moof", 4) == 0 ||
            memcmp(type, "mdat", 4) == 0)
            return NULL;
        if (memcmp(type, "sidx", 4) == 0)
            return read_index((mpd_slice){rest.data, box_size - header_size}, offset + start,
                              offset + start + box_size);
        start += box_size;
    }
    return NULL;
}

size_t mpd_sidx_size(const mpd_sidx *index)
{
    return index ? size_for(index->count) : 0;
}

int64_t mpd_sidx_find(const mpd_sidx *index, uint64_t offset)
{
    size_t low = 0, high = index->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (index->subsegments[middle].start <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return (int64_t)low - 1;
}

mpd_range mpd_sidx_range(const mpd_sidx *index, size_t subsegment)
{
    uint64_t start = index->subsegments[subsegment].start;
    return (mpd_range){start, start + index->subsegments[subsegment].size - 1};
}
