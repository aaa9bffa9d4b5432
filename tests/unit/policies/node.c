#include "tests/unit/policies/node.h"

#include "policies/mix.h"

#include <check.h>

node node_create(const char *policy_name, uint64_t capacity)
{
    node self = {.policy = policy_create(policy_name, &(policy_setup){.capacity = capacity, .seed = 1})};
    ck_assert_ptr_nonnull(self.policy);
    return self;
}

policy_object plain(uint64_t number, uint64_t size)
{
    return (policy_object){.id = mix_pair(0, number), .size = size};
}

policy_object segment(uint64_t title, uint32_t position, uint32_t bandwidth)
{
    return (policy_object){
        .id = mix_pair(mix_pair(mix_bits(title), position), bandwidth),
        .size = bandwidth / 1000,
        .title = title,
        .position = position,
        .bandwidth = bandwidth,
        .partition = partition_of_video(bandwidth),
        .media = true,
    };
}

policy_object live_segment(uint64_t title, uint32_t position, int64_t leaves_ms)
{
    policy_object object = segment(title, position, LOW);
    object.live = true;
    object.leaves_ms = leaves_ms;
    return object;
}

bool holds(const node *self, policy_object object)
{
    return policy_handle(self->policy, object.id) != NULL;
}

bool fetch(node *self, policy_object object)
{
    policy_request(self->policy, &object, self->now_ms);
    if (holds(self, object))
        return true;
    self->misses++;
    policy_admit(self->policy, &object, self->policy, self->now_ms);
    return false;
}

uint32_t watch(node *self, uint64_t title, uint32_t length, uint32_t bandwidth)
{
    uint32_t hits = 0;
    for (uint32_t i = 0; i < length; i++)
        hits += fetch(self, segment(title, i, bandwidth));
    return hits;
}

viewing random_viewing(uint64_t *random)
{
    uint64_t title = random_below(random, 1 + random_below(random, 100));
    title = random_below(random, title + 1);
    uint32_t length = 1;
    while (length < 30 && random_below(random, 20))
        length++;
    return (viewing){title, length, random_below(random, 3) ? HIGH : LOW};
}

uint64_t watch_catalogue(node *self, uint64_t first_title, int viewers)
{
    uint64_t before = self->misses;
    for (int i = 0; i < viewers; i++) {
        viewing chosen = random_viewing(&self->random);
        watch(self, first_title + chosen.title, chosen.length, chosen.bandwidth);
    }
    return self->misses - before;
}

policy_partition partition_state(const node *self, uint8_t partition)
{
    policy_partition partitions[PARTITION_COUNT];
    policy_partitions(self->policy, partitions);
    return partitions[partition];
}

int policy_count(void)
{
    int count = 0;
    while (policy_name(count))
        count++;
    return count;
}
