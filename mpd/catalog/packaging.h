/* How a manifest says that the media at its URLs was encoded and protected. */
#pragma once

#include "mpd/catalog/builder.h"

/* Fills in the manifest's `packagings` and `stream_digest`. */
bool mpd_build_packagings(mpd_builder *builder);
/* Whether the two describe the media at some URL differently. What only one of them lists does not count. */
bool mpd_packagings_clash(const mpd_manifest *left, const mpd_manifest *right);
