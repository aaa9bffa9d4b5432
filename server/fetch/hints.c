#include "server/fetch/hints.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/base/hash.h"

#include <string.h>

void hint_set(hints *self, hint_kind kind, uint64_t subject, uint32_t seconds)
{
    uint64_t hash = mix_pair(subject, kind), value = hash >> 32 << 32 | (clock_steady_s() + seconds);
    _Atomic uint64_t *slot = &self->slots[hash % HINT_SLOTS];
    if (seconds ? *slot != value : hint_holds(self, kind, subject))
        *slot = value;
}

bool hint_holds(const hints *self, hint_kind kind, uint64_t subject)
{
    uint64_t hash = mix_pair(subject, kind), value = self->slots[hash % HINT_SLOTS];
    return value >> 32 == hash >> 32 && (uint32_t)value > clock_steady_s();
}

uint64_t hint_scope(const media_info *media, span url, bool with_credentials)
{
    span path = span_cut(&url, '?');
    const char *slash = role_is_manifest(media->role) ? NULL : memrchr(path.data, '/', path.size);
    uint64_t place = role_is_listed(media->role)
                         ? hash_secret(&media->segment.title, sizeof media->segment.title)
                         : hash_secret(path.data, slash ? (size_t)(slash - path.data) : path.size);
    return mix_pair(place, with_credentials);
}
