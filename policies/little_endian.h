/* The one codec of everything that is stored or sent to peers. The server's growing buffers
 * (server/base/wire.h) are built on it; it lives here because policies may not include the server. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Writes the low `width` bytes and moves the cursor past them. The caller has made room. */
static inline void le_put(uint8_t **cursor, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width; i++)
        *(*cursor)++ = (uint8_t)(value >> 8 * i);
}

static inline uint32_t le_float_bits(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline void le_put_float(uint8_t **cursor, float value)
{
    le_put(cursor, le_float_bits(value), sizeof value);
}

/* Reading past the end gives zeros and sets `failed` for good, so one check at the end is enough. */
typedef struct {
    const uint8_t *next;
    size_t left;
    bool failed;
} le_reader;

static inline le_reader le_reader_of(const void *bytes, size_t size)
{
    return (le_reader){.next = bytes, .left = size};
}

/* Returns where the bytes start, or NULL if there are fewer. */
static inline const uint8_t *le_take_bytes(le_reader *self, size_t size)
{
    self->failed |= size > self->left;
    if (self->failed || !self->next)
        return NULL;
    const uint8_t *taken = self->next;
    self->next += size;
    self->left -= size;
    return taken;
}

static inline uint64_t le_take(le_reader *self, size_t width)
{
    const uint8_t *bytes = le_take_bytes(self, width);
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < width; i++)
        value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

/* Also fails when the value is above `max`. */
static inline uint64_t le_take_up_to(le_reader *self, size_t width, uint64_t max)
{
    uint64_t value = le_take(self, width);
    self->failed |= value > max;
    return self->failed ? 0 : value;
}

static inline float le_take_float(le_reader *self)
{
    uint32_t bits = (uint32_t)le_take(self, sizeof bits);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}
