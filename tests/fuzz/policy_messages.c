/* A child's report or a parent's reply, to a policy that then has to make room. */
#include "policies/tiers.h"
#include "tests/fuzz/fuzz.h"

enum { CAPACITY = 4000 };

static void forget(void *context, const policy_object *object, void *handle)
{
    (void)handle;
    *(uint64_t *)context -= object->size;
}

static void try_policy(const char *name, const uint8_t *data, size_t size)
{
    static uint8_t written[POLICY_REPORT_BYTES];
    uint64_t resident = 0;
    size_t reply_size;
    policy *cache =
        policy_create(name, &(policy_setup){.capacity = CAPACITY, .evict = forget, .context = &resident});
    for (uint32_t i = 1; i <= 3; i++) {
        int64_t now_ms = 1000 * (int64_t)i;
        policy_object object = {.id = i,
                                .size = CAPACITY / 2,
                                .title = 9,
                                .position = i,
                                .bandwidth = 1000000,
                                .partition = partition_of_video(1000000),
                                .media = true};
        policy_read_report(cache, 0, data, size, written, &reply_size, now_ms);
        policy_read_reply(cache, 0, data, size, now_ms);
        policy_request(cache, &object, now_ms);
        if (policy_admit(cache, &object, &resident, now_ms))
            resident += object.size;
        assert(resident <= CAPACITY);
        assert(policy_write_report(cache, &(policy_parent){0}, written, now_ms) <= POLICY_REPORT_BYTES);
    }
    policy_free(cache);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (size_t i = 0; policy_name(i); i++)
        try_policy(policy_name(i), data, size);
    return 0;
}
