/* Orders the video that a player switches among. */
#pragma once

#include "mpd/catalog/builder.h"

/* Tracks that lie side by side in the manifest, and are on one ladder. */
typedef struct {
    mpd_track *first, *end;
    size_t ladder; /* equal for the sets on one */
} mpd_track_set;

/* MPD_VIDEO for any codec that is not known to be audio or text. */
mpd_media_type mpd_codec_type(mpd_slice codec);
/* "avc1.64001f" and "avc3.4d401e" need the same decoder. */
mpd_slice mpd_codec_family(const char *codecs);
/* The set's lowest rung above `below`, if that is lower than `lowest`. Either may be NULL. */
const mpd_track *mpd_rung_between(const mpd_track_set *set, const mpd_track *below, const mpd_track *lowest);
/* Gives each track of `own` its rungs, from that set and from those among `sets` that are on its ladder. */
bool mpd_add_ladder(mpd_builder *builder, const mpd_track_set *own, const mpd_track_set *sets, size_t count);
/* Sets the bandwidths that mpd_ladder gives for a whole period. */
void mpd_note_extremes(mpd_track *first, const mpd_track *end);
