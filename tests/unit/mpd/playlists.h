/* Short ways to spell playlists. */
#pragma once

#include "tests/unit/mpd/fixture.h"

#define MEDIA_HEAD "#EXTM3U\n#EXT-X-TARGETDURATION:4\n"
#define SEGMENT(uri) "#EXTINF:4,\n" uri "\n"
#define ON_DEMAND(lines) MEDIA_HEAD lines "#EXT-X-ENDLIST\n"
#define VARIANT(attributes, uri) "#EXT-X-STREAM-INF:" attributes "\n" uri "\n"

/* A live window of N.ts, with `query` after each. */
static inline const char *window_of(unsigned sequence, unsigned skipped, unsigned count, const char *query)
{
    const char *text = format(MEDIA_HEAD "#EXT-X-MEDIA-SEQUENCE:%u\n", sequence);
    if (skipped)
        text = format("%s#EXT-X-SKIP:SKIPPED-SEGMENTS=%u\n", text, skipped);
    for (unsigned i = 0; i < count; i++)
        text = format("%s" SEGMENT("%u.ts%s"), text, sequence + skipped + i, query);
    return text;
}
