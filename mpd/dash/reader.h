/* Reads an MPD. Each step returns false or NULL after recording why. */
#pragma once

#include "mpd/catalog/builder.h"
#include "mpd/catalog/relative.h"
#include "mpd/dash/xml.h"

bool mpd_read_dash(mpd_builder *builder, mpd_slice xml);
/* As mpd_rewrite. */
mpd_rewritten mpd_rewrite_dash(mpd_slice xml, const char *url, const mpd_root *root);

typedef struct {
    size_t count;
    const char *urls[MPD_MAX_BASE_URLS];
    int64_t early_us;
} mpd_bases;

/* Innermost first, the order in which attributes are inherited. */
enum { LEVEL_REPRESENTATION, LEVEL_ADAPTATION_SET, LEVEL_PERIOD, LEVEL_COUNT };

/* Fills in the track's timing and routes, and records its uses. */
bool mpd_build_addresses(mpd_builder *builder, mpd_track *track, const mpd_element *const levels[LEVEL_COUNT],
                         const mpd_bases *bases);
const mpd_timeline *mpd_timeline_compile(mpd_document *document, mpd_arena *arena, mpd_element *element);
void mpd_read_references(mpd_builder *builder, const mpd_element *root);
/* Stands for the ContentProtection of an adaptation set or a representation; 0 if it has none. */
uint64_t mpd_read_protection(const mpd_element *element);

/* Whether an adaptation set or a representation is meant for fast forward only. */
bool mpd_is_trick_mode(const mpd_element *element);
/* `tracks` are the period's, one for each of its Representation elements. */
bool mpd_build_ladders(mpd_builder *builder, const mpd_element *period, mpd_track *tracks);

/* Sets the `layer` and `stack` of one period's tracks. */
void mpd_build_layers(mpd_track *tracks, size_t count);
