#include "server/store/entry.h"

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

policy_object media_as_object(const media_info *self, uint64_t id, uint64_t size)
{
    return (policy_object){.id = id,
                           .size = size,
                           .title = self->segment.title,
                           .leaves_ms = self->segment.leaves_ms,
                           .position = (uint32_t)self->segment.title_position,
                           .bandwidth = self->segment.bandwidth,
                           .stack = self->segment.stack,
                           .layer = self->segment.layer,
                           .partition = partition_of(self),
                           .media = role_is_listed(self->role) && self->segment.kind == MPD_MEDIA,
                           .live = self->role == ROLE_LIVE_SEGMENT};
}
