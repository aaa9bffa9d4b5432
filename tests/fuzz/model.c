/* A model file with a right checksum, which a policy then runs with. */
#include "policies/learned/learned.h"
#include "policies/little_endian.h"
#include "policies/tiers.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void forget(void *context, const policy_object *object, void *handle)
{
    (void)context;
    (void)object;
    (void)handle;
}

static void run_with(const learned_model *model)
{
    policy_setup setup = {
        .capacity = 4000, .evict = forget, .model = model, .name = model->quotas.agents[0].name};
    policy *cache = policy_create(model_policy_name(model->kind), &setup);
    for (uint32_t i = 1; i <= 8; i++) {
        policy_object object = {.id = i, .size = 1000, .partition = PARTITION_VIDEO};
        policy_request(cache, &object, 1000 * (int64_t)i);
        policy_admit(cache, &object, cache, 1000 * (int64_t)i);
        forecast_job *job =
            model->kind == MODEL_FORECASTER ? deepcache_take_job(cache, 1000 * (int64_t)i) : NULL;
        if (job) {
            forecast_job_run(job);
            deepcache_finish_job(cache, job);
            for (size_t title = 0; title < job->count; title++)
                assert(job->shares[title] >= 0 && job->shares[title] <= 1);
        }
        free(job);
    }
    policy_free(cache);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t head[] = {1, 'R', 'P', 'L', 'M'};
    uint8_t *bytes = malloc(sizeof head + size + MODEL_CHECKSUM_BYTES), *cursor = bytes + sizeof head + size;
    memcpy(bytes, head, sizeof head);
    memcpy(bytes + sizeof head, data, size);
    le_put(&cursor, model_checksum(bytes, sizeof head + size), MODEL_CHECKSUM_BYTES);
    const char *cause = NULL;
    learned_model *model = model_decode(bytes, (size_t)(cursor - bytes), &cause);
    assert(model || cause);
    if (model)
        run_with(model);
    model_free(model);
    free(bytes);
    return 0;
}
