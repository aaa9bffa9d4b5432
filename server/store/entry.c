#include "server/store/entry.h"

#include "policies/mix.h"
#include "server/base/hash.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

entry *entry_create(const entry_facts *facts, span key, span vary, span headers)
{
    size_t strings_size = key.size + vary.size + headers.size;
    entry *self = strings_size <= UINT16_MAX ? malloc(sizeof *self + strings_size) : NULL;
    if (!self)
        return NULL;
    span rest = key;
    *self = (entry){.references = 1,
                    .facts = *facts,
                    .id = hash_stable(key.data, key.size),
                    .url_size = (uint16_t)span_cut(&rest, '\n').size,
                    .key_size = (uint16_t)key.size,
                    .vary_size = (uint16_t)vary.size,
                    .headers_size = (uint16_t)headers.size};
    memcpy(self->strings, key.data, key.size);
    memcpy(self->strings + key.size, vary.data, vary.size);
    memcpy(self->strings + key.size + vary.size, headers.data, headers.size);
    return self;
}

entry *entry_retain(entry *self)
{
    assert(self->references > 0);
    atomic_fetch_add_explicit(&self->references, 1, memory_order_relaxed);
    return self;
}

void entry_release(entry *self)
{
    assert(!self || self->references > 0);
    if (self && atomic_fetch_sub_explicit(&self->references, 1, memory_order_acq_rel) == 1)
        free(self);
}

void key_append_slice(text *key, uint64_t slice)
{
    if (slice != WHOLE_RESOURCE)
        text_printf(key, "\n@%" PRIu64, slice);
}

media_info media_of_path(span url)
{
    return (media_info){.role = role_of_path(url), .segment.traits = role_is_key_by_name(url) ? MPD_KEY : 0};
}

static uint8_t partition_of(const media_info *self)
{
    if (role_is_manifest(self->role))
        return PARTITION_STARTUP;
    if (!role_is_listed(self->role))
        return PARTITION_OTHER;
    if (self->segment.kind != MPD_MEDIA)
        return PARTITION_STARTUP;
    return self->segment.type == MPD_VIDEO ? partition_of_video(self->segment.bandwidth) : PARTITION_AUDIO;
}

/* A slice of a single file is the same whichever segment it was asked for. Nodes may number a live stream
 * differently, but agree on its times and sequence numbers. */
static uint32_t segment_of(const mpd_segment *self, uint64_t slice)
{
    uint64_t place = self->traits & MPD_IN_PLAYLIST ? self->title_position
                     : self->available_ms           ? (uint64_t)self->available_ms
                                                    : self->position;
    return (uint32_t)mix_pair(mix_pair(self->representation, self->single_file ? 0 : place), slice);
}

policy_object slice_as_object(const media_info *self, uint64_t slice, uint64_t id, uint64_t size)
{
    return (policy_object){.id = id,
                           .size = size,
                           .title = self->segment.title,
                           .leaves_ms = self->segment.leaves_ms,
                           .position = (uint32_t)self->segment.title_position,
                           .bandwidth = self->segment.bandwidth,
                           .segment =
                               self->segment.layer ? self->segment.stack : segment_of(&self->segment, slice),
                           .layer = self->segment.layer,
                           .partition = partition_of(self),
                           .media = role_is_listed(self->role) && self->segment.kind == MPD_MEDIA,
                           .live = self->role == ROLE_LIVE_SEGMENT};
}

policy_object media_as_object(const media_info *self, uint64_t id, uint64_t size)
{
    policy_object object = slice_as_object(self, WHOLE_RESOURCE, id, size);
    if (self->segment.single_file && !object.layer)
        object.segment = 0;
    return object;
}
