#include "policies/learned/model.h"

#include "policies/little_endian.h"
#include "policies/mix.h"
#include "policies/policy.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { FORMAT_VERSION = 1, HEADER_BYTES = 6, ENTRY_BYTES = 16, MAX_FIXED_BYTES = 32 * 1024 };

static const char magic[4] = {'R', 'P', 'L', 'M'};
static const char *const policy_names[] = {
    [MODEL_PARTITIONER] = "predictive", [MODEL_FORECASTER] = "deepcache"};
/* Keeps sums of many well inside a float. */
static const float max_number = 1e12F;

model_kind model_kind_of_policy(const char *name)
{
    for (model_kind kind = MODEL_PARTITIONER; kind <= MODEL_FORECASTER; kind++)
        if (strcmp(name, policy_names[kind]) == 0)
            return kind;
    return 0;
}

const char *model_policy_name(model_kind kind)
{
    return policy_names[kind];
}

uint64_t model_checksum(const uint8_t *bytes, size_t size)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < size; i++)
        sum = mix_pair(sum, bytes[i]);
    return sum;
}

static void put_partitioner(uint8_t **cursor, const partitioner *self)
{
    le_put(cursor, self->step_requests, 4);
    le_put(cursor, self->move_percent, 1);
    le_put(cursor, self->state_percent, 1);
    le_put(cursor, self->rung_count, 1);
    for (unsigned i = 0; i < self->rung_count; i++)
        le_put(cursor, self->partitions[i], 1);
    le_put(cursor, (uint64_t)self->agent_count, 2);
    for (const agent *each = self->agents; each < self->agents + self->agent_count; each++) {
        le_put(cursor, (uint64_t)each->parent + 1, 2);
        le_put(cursor, strlen(each->name), 1);
        for (const char *letter = each->name; *letter; letter++)
            le_put(cursor, (uint8_t)*letter, 1);
    }
    for (size_t i = 0; i < self->entry_count; i++) {
        le_put(cursor, self->entries[i].state, 8);
        le_put(cursor, self->entries[i].action, 4);
        le_put_float(cursor, self->entries[i].value);
    }
}

static void put_forecaster(uint8_t **cursor, const forecaster *self)
{
    lstm_shape shape = self->network.shape;
    le_put(cursor, self->step_requests, 4);
    le_put(cursor, self->step_ms, 4);
    le_put(cursor, self->steps_per_window, 1);
    le_put(cursor, shape.history, 1);
    le_put(cursor, shape.horizon, 1);
    for (int layer = 0; layer < LSTM_LAYERS; layer++)
        le_put(cursor, shape.units[layer], 2);
    for (size_t i = 0, count = lstm_weight_count(shape); i < count; i++)
        le_put_float(cursor, self->network.weights[i]);
}

uint8_t *model_encode(learned_model *self, size_t *size)
{
    bool partitions = self->kind == MODEL_PARTITIONER;
    uint8_t *bytes = malloc(MAX_FIXED_BYTES +
                            (partitions ? self->quotas.entry_count * ENTRY_BYTES
                                        : lstm_weight_count(self->demand.network.shape) * sizeof(float)));
    if (!bytes)
        return NULL;
    uint8_t *cursor = bytes;
    le_put(&cursor, FORMAT_VERSION, 1);
    for (size_t i = 0; i < sizeof magic; i++)
        le_put(&cursor, (uint8_t)magic[i], 1);
    le_put(&cursor, self->kind, 1);
    if (partitions)
        put_partitioner(&cursor, &self->quotas);
    else
        put_forecaster(&cursor, &self->demand);
    self->fingerprint = model_checksum(bytes, (size_t)(cursor - bytes));
    le_put(&cursor, self->fingerprint, MODEL_CHECKSUM_BYTES);
    *size = (size_t)(cursor - bytes);
    return bytes;
}

/* Past the end or out of range it gives `min`, so that what it returns is always safe as a size or an index.
 */
static uint64_t take(le_reader *in, size_t width, uint64_t min, uint64_t max)
{
    uint64_t value = le_take_up_to(in, width, max);
    in->failed |= value < min;
    return in->failed ? min : value;
}

static float take_float(le_reader *in)
{
    float value = le_take_float(in);
    in->failed |= !(fabsf(value) <= max_number);
    return value;
}

static void take_agents(le_reader *in, partitioner *self)
{
    self->agent_count = (int)take(in, 2, 1, MAX_AGENTS);
    for (int i = 0; i < self->agent_count; i++) {
        agent *own = &self->agents[i];
        own->parent = (int)take(in, 2, 0, (uint64_t)i) - 1;
        own->depth = own->parent == NO_AGENT ? 1 : self->agents[own->parent].depth + 1;
        in->failed |= own->depth > MAX_AGENT_DEPTH;
        for (uint64_t at = 0, length = take(in, 1, 0, AGENT_NAME_BYTES - 1); at < length; at++)
            own->name[at] = (char)take(in, 1, ' ', UINT8_MAX);
    }
}

/* These two return false when memory ran out. */
static bool take_partitioner(le_reader *in, partitioner *self)
{
    self->step_requests = (uint32_t)take(in, 4, 1, UINT32_MAX);
    self->move_percent = (uint8_t)take(in, 1, 1, 100);
    self->state_percent = (uint8_t)take(in, 1, 1, 100);
    self->rung_count = (unsigned)take(in, 1, 2, MAX_LEARNED_RUNGS);
    for (unsigned i = 0; i < self->rung_count; i++)
        self->partitions[i] =
            (uint8_t)take(in, 1, i ? self->partitions[i - 1] + 1U : PARTITION_VIDEO, PARTITION_COUNT - 1);
    take_agents(in, self);
    self->entry_count = in->left / ENTRY_BYTES;
    self->entries = calloc(self->entry_count + 1, sizeof *self->entries);
    for (size_t i = 0; self->entries && i < self->entry_count; i++) {
        self->entries[i].state = take(in, 8, i ? self->entries[i - 1].state : 0, UINT64_MAX);
        self->entries[i].action = (uint32_t)take(in, 4, 0, MAX_JOINT_ACTIONS - 1);
        self->entries[i].value = take_float(in);
    }
    return self->entries != NULL;
}

static bool take_forecaster(le_reader *in, forecaster *self)
{
    lstm_shape *shape = &self->network.shape;
    self->step_requests = (uint32_t)take(in, 4, 0, 1 << 24);
    self->step_ms = (uint32_t)take(in, 4, self->step_requests == 0, UINT32_MAX);
    self->steps_per_window = (uint32_t)take(in, 1, 1, MAX_STEPS_PER_WINDOW);
    shape->history = (unsigned)take(in, 1, 1, LSTM_MAX_STEPS);
    shape->horizon = (unsigned)take(in, 1, 1, LSTM_MAX_STEPS);
    for (int layer = 0; layer < LSTM_LAYERS; layer++)
        shape->units[layer] = (unsigned)take(in, 2, 1, LSTM_MAX_UNITS);
    size_t count = lstm_weight_count(*shape);
    self->network.weights = calloc(count, sizeof(float));
    for (size_t i = 0; self->network.weights && i < count; i++)
        self->network.weights[i] = take_float(in);
    return self->network.weights != NULL;
}

static const char *check_frame(const uint8_t *bytes, size_t size)
{
    if (size < HEADER_BYTES + MODEL_CHECKSUM_BYTES || memcmp(bytes + 1, magic, sizeof magic) != 0)
        return "it is not a model; ripplecache-sim --train writes one";
    if (bytes[0] != FORMAT_VERSION)
        return "its version is not 1, which this release reads";
    le_reader stored = le_reader_of(bytes + size - MODEL_CHECKSUM_BYTES, MODEL_CHECKSUM_BYTES);
    return le_take(&stored, MODEL_CHECKSUM_BYTES) == model_checksum(bytes, size - MODEL_CHECKSUM_BYTES)
               ? NULL
               : "it is damaged or cut off";
}

learned_model *model_decode(const uint8_t *bytes, size_t size, const char **cause)
{
    if ((*cause = check_frame(bytes, size)))
        return NULL;
    le_reader in = le_reader_of(bytes, size - MODEL_CHECKSUM_BYTES);
    le_take_bytes(&in, 1 + sizeof magic); /* check_frame has read these */
    learned_model *self = calloc(1, sizeof *self);
    if (self) {
        self->fingerprint = model_checksum(bytes, size - MODEL_CHECKSUM_BYTES);
        self->kind = (model_kind)take(&in, 1, MODEL_PARTITIONER, MODEL_FORECASTER);
    }
    if (!self || !(self->kind == MODEL_PARTITIONER ? take_partitioner(&in, &self->quotas)
                                                   : take_forecaster(&in, &self->demand)))
        *cause = "out of memory";
    else if (in.failed || in.left)
        *cause = "a value in it is out of range";
    else
        return self;
    model_free(self);
    return NULL;
}

void model_free(learned_model *self)
{
    if (!self)
        return;
    free(self->quotas.entries);
    free(self->demand.network.weights);
    free(self);
}
