/* The stored format, as docs/formats.md gives it. No I/O. */
#pragma once

#include "server/store/backing.h"
#include "server/store/codec.h"

enum { DISK_FORMAT_VERSION = 1, FRAME_HEAD_BYTES = 9 };

typedef enum {
    FRAME_FOLDER = 'F',
    FRAME_OBJECT = 'O',
    FRAME_PURGE = 'P',
    FRAME_TITLE = 'T',
    FRAME_DEMAND = 'D'
} frame_kind;

/* `seed` stands for the origin, so that another origin's frames fail their checksum. */
void frame_put(text *out, frame_kind kind, span payload, uint64_t seed);
/* The version of the frame that starts with these bytes, or 0 if none does. */
unsigned frame_version(span start);
/* Whether this is what a power cut can leave of a frame: less than its mark, and then only zeros. */
bool frame_is_torn_early(span bytes);
/* Its whole size, or 0 unless it is of this version. */
uint64_t frame_size(span start);
/* Takes the first frame off `rest`. False if it is torn, damaged or of another kind. */
bool frame_take(span *rest, frame_kind kind, uint64_t seed, le_reader *payload);

typedef struct {
    entry *entry;
    uint64_t body_size, body_checksum;
} object_record;

void object_record_put(text *out, const object_record *self, uint64_t seed);
/* The caller releases the entry. */
bool object_record_take(span *rest, uint64_t seed, object_record *taken);

/* A purge selects only records whose serial is below its own. */
typedef struct {
    selector which;
    uint64_t serial;
    purge_action action;
    bool by_listing; /* it also selects what its titles' manifests list */
} purge_record;

void purge_record_put(text *out, const purge_record *self, uint64_t seed);
/* The selector's path points into `rest`. */
bool purge_record_take(span *rest, uint64_t seed, purge_record *taken);
