/* A response's head and what the cache knows about it: reference-counted and immutable. */
#pragma once

#include "mpd/catalog/catalog.h"
#include "policies/policy.h"
#include "server/http/freshness.h"

#include <stdatomic.h>

/* A resource that is read by range is fetched and kept in aligned slices of this size. */
enum { SLICE_SIZE = 1024 * 1024 };
#define WHOLE_RESOURCE UINT64_MAX

/* What a URL is, as far as the catalog or its name tells. */
typedef struct {
    role role;
    /* For a listed segment. A key has only `traits`. A manifest has `title`, and its own id as
     * `representation`; a media playlist also has its target duration. */
    mpd_segment segment;
} media_info;

typedef struct {
    media_info media;
    freshness freshness;
    uint64_t slice;           /* which one, or WHOLE_RESOURCE */
    uint64_t total;           /* of a slice: the size of the whole resource */
    uint64_t version;         /* see conditional_version */
    uint16_t status;          /* 200 for a slice too */
    uint16_t key_rule;        /* that of the settings, if it was fetched with something that they leave out of
                                 the key */
    int32_t update_period_ms; /* of a live manifest */
    uint32_t origin_tag;      /* that of the settings; 0 as decoded from an earlier release */
} entry_facts;

typedef struct {
    atomic_uint references;
    atomic_bool retired; /* it has left the store */
    atomic_bool used;    /* with a disk: hit since memory was last short */
    entry_facts facts;
    uint64_t id; /* the stable hash of the key */
    uint16_t url_size, key_size, vary_size, headers_size;
    char strings[];
} entry;

/* A key is the URL, then a line for each request field that `vary` names, then one for the slice. */
entry *entry_create(const entry_facts *facts, span key, span vary, span headers);
entry *entry_retain(entry *self);
void entry_release(entry *self); /* accepts NULL */

/* A longer period means the same to a cache as the longest that fits. */
static inline int32_t entry_update_period(int64_t period_ms)
{
    return period_ms > INT32_MAX ? INT32_MAX : period_ms < 0 ? -1 : (int32_t)period_ms;
}

void key_append_slice(text *key, uint64_t slice);

/* How a policy sees it. */
policy_object media_as_object(const media_info *self, uint64_t id, uint64_t size);
/* The same where the slice is known, or WHOLE_RESOURCE. Only then are the copies of a single file known. */
policy_object slice_as_object(const media_info *self, uint64_t slice, uint64_t id, uint64_t size);

static inline bool media_is_video_segment(const media_info *self)
{
    return role_is_listed(self->role) && self->segment.kind == MPD_MEDIA && self->segment.type == MPD_VIDEO;
}

static inline bool media_is_key(const media_info *self)
{
    return self->segment.traits & MPD_KEY;
}

static inline bool media_is_part(const media_info *self)
{
    return self->segment.traits & MPD_PART;
}

/* Whether a player loads it, so that it needs CORS. */
static inline bool media_is_for_player(const media_info *self)
{
    return self->role != ROLE_OTHER || media_is_key(self);
}

/* What the name alone tells. */
media_info media_of_path(span url);

/* A live representation in one file, whose length and validators change as it is written. */
static inline bool media_is_growing(const media_info *self)
{
    return self->role == ROLE_LIVE_SEGMENT && self->segment.single_file;
}

static inline span entry_key(const entry *self)
{
    return (span){self->strings, self->key_size};
}

static inline span entry_url(const entry *self)
{
    return (span){self->strings, self->url_size};
}

static inline span entry_vary(const entry *self)
{
    return (span){self->strings + self->key_size, self->vary_size};
}

static inline span entry_headers(const entry *self)
{
    return (span){self->strings + self->key_size + self->vary_size, self->headers_size};
}

static inline bool entry_is_slice(const entry *self)
{
    return self->facts.slice != WHOLE_RESOURCE;
}

/* Where its body starts within the resource. */
static inline uint64_t entry_offset(const entry *self)
{
    return entry_is_slice(self) ? self->facts.slice * SLICE_SIZE : 0;
}
