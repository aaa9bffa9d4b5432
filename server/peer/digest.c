#include "server/peer/digest.h"

#include "policies/mix.h"
#include "server/base/clock.h"

enum { BITS_PER_OBJECT = 10, PROBES = 7, BLOCK_BYTES = 64 };

typedef struct {
    text *digest;
    int64_t now_ms;
} builder;

static uint64_t probe(uint64_t id, unsigned number, size_t digest_size)
{
    return mix_pair(id, number) % (8 * (uint64_t)digest_size);
}

static void add_if_fresh(const item *each, void *context)
{
    const builder *self = context;
    const entry *head = each->stored.entry;
    /* What lives for a second is gone before a sibling hears of it. */
    if (head->facts.freshness.shortened || !freshness_holds(&head->facts.freshness, 0, self->now_ms))
        return;
    unsigned char *bits = (unsigned char *)self->digest->data;
    for (unsigned i = 0; i < PROBES; i++) {
        uint64_t bit = probe(head->id, i, self->digest->size);
        bits[bit / 8] |= (unsigned char)(1U << bit % 8);
    }
}

void digest_build(store *cache, text *digest)
{
    static const char zeros[BLOCK_BYTES];
    uint64_t wanted = store_measure(cache).objects * BITS_PER_OBJECT / 8;
    while (digest->size <= wanted && digest->size < DIGEST_MAX_BYTES && !digest->failed)
        text_append(digest, zeros, sizeof zeros);
    builder context = {digest, clock_wall_ms()};
    for (size_t shard = 0; !digest->failed && shard < INDEX_SHARD_COUNT; shard++)
        index_visit(store_index(cache), shard, add_if_fresh, &context);
}

bool digest_has(span digest, uint64_t id)
{
    for (unsigned i = 0; digest.size && i < PROBES; i++) {
        uint64_t bit = probe(id, i, digest.size);
        if (!((unsigned char)digest.data[bit / 8] >> bit % 8 & 1))
            return false;
    }
    return digest.size > 0;
}
