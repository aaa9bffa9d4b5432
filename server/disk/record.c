#include "server/disk/record.h"

#include <string.h>
#include <xxhash.h>

enum { MAGIC_BYTES = 3, KIND_OFFSET = 4, LENGTH_OFFSET = 5, CHECKSUM_BYTES = 8 };

static const char magic[] = "RPL";

void frame_put(text *out, frame_kind kind, span payload, uint64_t seed)
{
    size_t start = out->size;
    wire_put(out, DISK_FORMAT_VERSION, 1);
    text_add(out, magic);
    wire_put(out, kind, 1);
    wire_put_span(out, payload);
    if (!out->failed)
        wire_put(out, XXH3_64bits_withSeed(out->data + start, out->size - start, seed), CHECKSUM_BYTES);
}

unsigned frame_version(span start)
{
    bool marked = start.size > MAGIC_BYTES && memcmp(start.data + 1, magic, MAGIC_BYTES) == 0;
    return marked ? (unsigned char)start.data[0] : 0;
}

bool frame_is_torn_early(span bytes)
{
    size_t at = 0;
    while (at < bytes.size && at < MAGIC_BYTES &&
           bytes.data[at] == (at ? magic[at - 1] : DISK_FORMAT_VERSION))
        at++;
    while (at < bytes.size && bytes.data[at] == '\0')
        at++;
    return at == bytes.size;
}

uint64_t frame_size(span start)
{
    if (start.size < FRAME_HEAD_BYTES || frame_version(start) != DISK_FORMAT_VERSION)
        return 0;
    le_reader length = le_reader_of(start.data + LENGTH_OFFSET, 4);
    return FRAME_HEAD_BYTES + le_take(&length, 4) + CHECKSUM_BYTES;
}

bool frame_take(span *rest, frame_kind kind, uint64_t seed, le_reader *payload)
{
    uint64_t size = frame_size(*rest);
    if (size == 0 || size > rest->size || rest->data[KIND_OFFSET] != (char)kind)
        return false;
    size_t covered = size - CHECKSUM_BYTES;
    le_reader checksum = le_reader_of(rest->data + covered, CHECKSUM_BYTES);
    if (le_take(&checksum, CHECKSUM_BYTES) != XXH3_64bits_withSeed(rest->data, covered, seed))
        return false;
    *payload = le_reader_of(rest->data + FRAME_HEAD_BYTES, covered - FRAME_HEAD_BYTES);
    *rest = (span){rest->data + size, rest->size - size};
    return true;
}

static void put_and_free(text *out, frame_kind kind, text *payload, uint64_t seed)
{
    out->failed |= payload->failed;
    frame_put(out, kind, text_span(payload), seed);
    text_free(payload);
}

void object_record_put(text *out, const object_record *self, uint64_t seed)
{
    text payload = {0};
    wire_put(&payload, self->body_size, 8);
    wire_put(&payload, self->body_checksum, 8);
    entry_encode(&payload, self->entry, 0);
    put_and_free(out, FRAME_OBJECT, &payload, seed);
}

bool object_record_take(span *rest, uint64_t seed, object_record *taken)
{
    le_reader in = {0};
    *taken = (object_record){0};
    if (!frame_take(rest, FRAME_OBJECT, seed, &in))
        return false;
    taken->body_size = le_take_up_to(&in, 8, UINT64_C(1) << 48);
    taken->body_checksum = le_take(&in, 8);
    entry *head = entry_decode(&in, 0);
    if (head && entry_fits_body(head, taken->body_size))
        taken->entry = head;
    else
        entry_release(head);
    return taken->entry != NULL;
}

void purge_record_put(text *out, const purge_record *self, uint64_t seed)
{
    text payload = {0};
    wire_put(&payload, self->serial, 8);
    wire_put(&payload, self->which.kind, 1);
    wire_put_span(&payload, self->which.path);
    wire_put(&payload, (uint64_t)self->which.spares_from_ms, 8);
    wire_put(&payload, self->which.title_count, 1);
    for (size_t i = 0; i < self->which.title_count; i++)
        wire_put(&payload, self->which.titles[i], 8);
    wire_put(&payload, self->action, 1);
    wire_put(&payload, self->by_listing, 1);
    put_and_free(out, FRAME_PURGE, &payload, seed);
}

bool purge_record_take(span *rest, uint64_t seed, purge_record *taken)
{
    le_reader in = {0};
    if (!frame_take(rest, FRAME_PURGE, seed, &in))
        return false;
    *taken = (purge_record){.serial = le_take(&in, 8)};
    taken->which.kind = (selector_kind)le_take_up_to(&in, 1, SELECT_TITLE);
    taken->which.path = wire_take_span(&in);
    taken->which.spares_from_ms = (int64_t)le_take(&in, 8);
    taken->which.title_count = le_take_up_to(&in, 1, SELECTOR_MAX_TITLES);
    for (size_t i = 0; i < taken->which.title_count; i++)
        taken->which.titles[i] = le_take(&in, 8);
    if (in.left > 0) {
        taken->action = (purge_action)le_take_up_to(&in, 1, PURGE_EXPIRE);
        taken->by_listing = le_take(&in, 1) != 0;
    }
    return !in.failed;
}
