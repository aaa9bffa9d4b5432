/* What a title's new manifest inherits from the one before. */
#pragma once

#include "mpd/catalog/index.h"

/* Keeps live positions where they were, although the window has moved. */
void mpd_carry_positions(const mpd_manifest *before, mpd_manifest *after);
/* Notes the segment arguments that changed value: they are a viewer's, not the segment's. */
void mpd_note_tokens(mpd_title *title, const mpd_manifest *before, const mpd_manifest *after);
/* Returns whether any is new to the title. */
bool mpd_note_faults(mpd_title *title, const mpd_manifest *manifest);
/* Whether a request may leave out this argument of a pattern, or give it another value. */
bool mpd_is_token(const mpd_manifest_version *version, mpd_slice argument);
