/* Which title a manifest belongs to.
 *
 * Manifests at one path that share a segment are one title while they agree. One that disagrees, by its start
 * time or its packaging, is that title's next version only if its query is the title's own, tokens aside.
 * A live playlist agrees if it numbers a segment alike, and has not gone back. Otherwise the query selects
 * another stream, which gets a title of its own. */
#pragma once

#include "mpd/catalog/index.h"

typedef struct {
    mpd_title *title; /* NULL if the manifest needs a new one */
    mpd_title *rival; /* one that shares its path and segments, but is another stream */
    mpd_title *twin;  /* one that was taken for another stream, and has turned out to be `title` */
} mpd_kin;

mpd_kin mpd_recognise(const mpd_catalog *catalog, const mpd_manifest *manifest);

/* The manifest's own id, unless a rival has that. */
uint64_t mpd_unused_id(const mpd_catalog *catalog, const mpd_manifest *manifest, bool has_rival);
/* Prepares a new title. `rival` may be NULL. */
void mpd_found_title(mpd_title *title, const mpd_manifest *manifest, mpd_title *rival);
/* For when the query of its current manifest has turned out to select a stream. */
void mpd_distrust_query(mpd_title *title);
/* Keeps what a twin shows about the title's tokens. */
void mpd_absorb_twin(mpd_title *title, const mpd_title *twin, const mpd_manifest *manifest);
/* Notes the manifest that is about to become the title's current one, and sets `restarted` and `repackaged`.
 */
void mpd_note_version(mpd_title *title, const mpd_manifest *manifest, mpd_learned *learned);
