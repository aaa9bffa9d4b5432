/* What a resource is to a video player, which decides its default lifetime, its CORS and what is forwarded.
 */
#pragma once

#include "server/base/text.h"

/* The values are stored and sent to peers: add at the end. */
typedef enum {
    ROLE_OTHER,
    ROLE_CLOCK, /* a manifest's UTCTiming source */
    ROLE_MEDIA, /* looks like media, but no known manifest lists it */
    ROLE_SEGMENT,
    ROLE_LIVE_SEGMENT,
    ROLE_MANIFEST,
    ROLE_LIVE_MANIFEST,
    ROLE_VOLATILE, /* a patch, a steering file or a manifest that could not be read: it may change at any
                      moment */
    ROLE_COUNT
} role;

role role_of_path(span url);
role role_of_content_type(const char *content_type);

/* Whether a response can be the segment that a manifest says it is. If not, the manifest has no say over it.
 */
bool role_admits_listing(span url, const char *content_type, bool is_image);

/* Whether a response can be the key that a playlist says it is. `length` is UINT64_MAX when unknown. */
bool role_admits_key(const char *content_type, uint64_t length);
bool role_is_key_by_name(span url);

static inline bool role_is_video(role self)
{
    return self >= ROLE_MEDIA;
}

static inline bool role_is_listed(role self)
{
    return self == ROLE_SEGMENT || self == ROLE_LIVE_SEGMENT;
}

static inline bool role_is_manifest(role self)
{
    return self >= ROLE_MANIFEST;
}
