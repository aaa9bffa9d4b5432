/* The segment index box, ISO/IEC 14496-12, 8.16.3: where a single file's subsegments are. */
#pragma once

#include "mpd/catalog/catalog.h"

/* Offsets count from the start of the file. */
struct mpd_sidx {
    uint64_t box_start;
    size_t count; /* at least 1 */
    struct {
        uint64_t start;
        uint32_t size, duration_ms;
    } subsegments[];
};

/* Walks the boxes in `bytes`, which start at `offset` in the file, up to the first sidx. The result is for
 * free(). NULL if media comes first, or the index is cut off, malformed or points to further indexes. */
mpd_sidx *mpd_sidx_parse(const void *bytes, size_t size, uint64_t offset);

/* Its memory; 0 for NULL. */
size_t mpd_sidx_size(const mpd_sidx *index);
/* The last subsegment that starts at or before `offset`, or -1. */
int64_t mpd_sidx_find(const mpd_sidx *index, uint64_t offset);
mpd_range mpd_sidx_range(const mpd_sidx *index, size_t subsegment);
