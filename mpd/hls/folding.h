/* Gathers a playlist's segments into stretches, folding URLs that differ only by a rising number into one
 * template. */
#pragma once

#include "mpd/catalog/builder.h"

/* Start with `builder` and `track` set. The owner frees `stretches`. */
typedef struct {
    mpd_builder *builder;
    mpd_track *track;
    mpd_array stretches;
    mpd_stretch open;     /* its `count` is 0 when there is none */
    mpd_buffer open_text; /* its URL, or its template once it has two segments */
    unsigned long open_line;
    const mpd_pattern *latest; /* is used again for the same text, as by the ranges of one file */
} hls_folder;

/* Segments come in order. `range` may be NULL. */
void hls_fold(hls_folder *self, unsigned long line, uint32_t index, const mpd_buffer *url,
              const mpd_range *range);
/* Adds the open stretch to `stretches`, and its use to the builder. */
void hls_fold_close(hls_folder *self);
