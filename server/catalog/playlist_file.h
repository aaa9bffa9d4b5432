/* Finds the file of a media playlist, given that of the multivariant playlist which names it. */
#pragma once

#include "mpd/catalog/manifest.h"
#include "server/base/text.h"

/* Sets `url` and `file` for the playlist that is `parent`'s representation `index`. */
void playlist_file_find(const mpd_manifest *parent, size_t index, const char *parent_file, mpd_buffer *url,
                        text *file);
