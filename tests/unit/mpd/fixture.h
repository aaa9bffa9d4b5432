/* One catalog a test, and short ways to fill and question it. URLs are given as paths under ORIGIN. */
#pragma once

#include "mpd/catalog/catalog.h"

#include <check.h>

#define ORIGIN "http://origin.test"
#define VIDEO(segments)                                                                                      \
    "<AdaptationSet mimeType='video/mp4'><Representation id='v' bandwidth='1000'>" segments                  \
    "</Representation></AdaptationSet>"
#define STATIC_MPD(segments)                                                                                 \
    "<MPD mediaPresentationDuration='PT10S'><Period>" VIDEO(segments) "</Period></MPD>"
#define LIVE_MPD(segments)                                                                                   \
    "<MPD type='dynamic' availabilityStartTime='1970-01-01T01:16:40+01:00' timeShiftBufferDepth='PT30S'>"    \
    "<Period id='p'>" VIDEO(segments) "</Period></MPD>"

extern mpd_catalog *catalog;

void open_catalog(void);
void close_catalog(void);
void bound_catalog(size_t max_bytes);

/* The result lasts for the next 15 calls. */
const char *format(const char *template, ...) __attribute__((format(printf, 1, 2)));
mpd_learned learn(const char *path, const char *xml);
bool matches(const char *path);
mpd_segment find(const char *path);
mpd_segment find_range(const char *path, uint64_t first, uint64_t last);
/* A path, followed by " first-last" if it has a range, or "none". */
const char *next_of_range(const char *path, const mpd_range *range);
const char *next_of(const char *path);
const char *switch_from(const char *path, size_t rung);

void add_manifest_tests(TCase *tests);
void add_addressing_tests(TCase *tests);
void add_live_tests(TCase *tests);
void add_catalog_tests(TCase *tests);
void add_identity_tests(TCase *tests);
void add_claim_tests(TCase *tests);
void add_ladder_tests(TCase *tests);
void add_rewrite_tests(TCase *tests);
void add_sidx_tests(TCase *tests);
void add_property_tests(TCase *tests);
void add_playlist_tests(TCase *tests);
void add_window_tests(TCase *tests);
void add_family_tests(TCase *tests);
