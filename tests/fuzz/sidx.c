/* The start of an MP4 file, searched for a segment index. */
#include "mpd/catalog/sidx.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    mpd_sidx *index = mpd_sidx_parse(data, size, 100);
    for (size_t i = 0; index && i < index->count; i++) {
        mpd_range range = mpd_sidx_range(index, i);
        assert(index->box_start < range.first && range.first <= range.last);
        assert(mpd_sidx_find(index, range.first) == (int64_t)i &&
               mpd_sidx_find(index, range.last) == (int64_t)i);
    }
    free(index);
    return 0;
}
