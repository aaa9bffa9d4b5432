/* How a manifest says that the media at its URLs was encoded and protected. */
#pragma once

#include "mpd/builder.h"

/* Stands for the ContentProtection of an adaptation set or a representation; 0 if it has none. */
uint64_t mpd_read_protection(const mpd_element *element);
/* Fills in the manifest's `packagings` and `stream_digest`. */
bool mpd_build_packagings(mpd_builder *builder);
/* Whether the two describe the media at some URL differently. What only one of them lists does not count. */
bool mpd_packagings_clash(const mpd_manifest *left, const mpd_manifest *right);
