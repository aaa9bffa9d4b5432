/* Which manifests make up one title.
 *
 * Each is learned, updated and evicted by itself. A multivariant playlist adopts the media playlists that it
 * names, whichever comes first, and gives them its id and their bitrates; one without a parent is an orphan,
 * and its own title. Playlists and an MPD that list the same segments go by the id of whichever came first,
 * so that the demand gathered until then stays with them. */
#pragma once

#include "mpd/catalog/index.h"

/* After the title's current version has changed. */
void mpd_family_join(mpd_catalog *catalog, mpd_title *title);
/* Before the title is freed. */
void mpd_family_leave(mpd_catalog *catalog, mpd_title *title);

uint64_t mpd_family_id(const mpd_catalog *catalog, const mpd_title *title);
/* Marks as played and used the title and those that it depends on. */
void mpd_family_touch(const mpd_catalog *catalog, mpd_title *title);

/* The track's own word, completed by its parent's. */
mpd_representation mpd_family_describe(const mpd_title *title, const mpd_track *track);
uint64_t mpd_family_representation(const mpd_title *title, const mpd_track *track);
/* As mpd_catalog_weigh. */
uint32_t mpd_family_weigh(mpd_title *playlist, uint64_t bytes, uint64_t duration_ms);

/* From a media playlist to its parent's track, and back. NULL if that is not known. */
const mpd_track *mpd_family_variant(const mpd_catalog *catalog, const mpd_title *playlist);
mpd_title *mpd_family_child(const mpd_catalog *catalog, uint64_t parent, const mpd_track *variant);
/* The manifest that heads the title's playlists, or else the title itself. */
mpd_title *mpd_family_head(const mpd_catalog *catalog, const mpd_title *title);
