#include "server/fetch/hints.h"

#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/base/hash.h"
#include "server/http/target.h"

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
    span place = role_is_listed(media->role)
                     ? (span){(const char *)&media->segment.title, sizeof media->segment.title}
                 : role_is_manifest(media->role) ? span_cut(&url, '?')
                                                 : url_folder(url);
    return mix_pair(hash_secret(place.data, place.size), with_credentials);
}
