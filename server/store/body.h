/* A response's bytes: reference-counted, so that a reader outlives eviction, and immutable once sealed. They
 * arrive in heap chunks. A large body that proves popular is copied to a file, to be served by sendfile. */
#pragma once

#include "server/base/text.h"
#include "server/store/chunks.h"

#include <stdatomic.h>
#include <sys/types.h>

enum { BODY_LARGE_SIZE = BODY_CHUNK_SIZE + 1 };

typedef struct body {
    atomic_uint references;
    atomic_uchar hits;      /* on the heap, until it is copied to a file */
    atomic_bool superseded; /* the store now holds another copy of these bytes */
    bool on_disk;           /* the bytes are in the disk store, and take no memory */
    bool cold;              /* and its file is not open, so they cannot be read: see disk_await_body */
    int file;               /* -1 on the heap */
    uint32_t chunk_slots;
    _Atomic uint64_t serial;   /* of its record on disk, if it has one */
    struct body *_Atomic gzip; /* owned; of a manifest, once a viewer has accepted that */
    uint64_t size;
    uint64_t allocated; /* how far the chunks reach */
    uint64_t discarded; /* the chunks before this offset are gone */
    union {
        char *only_chunk; /* while `chunk_slots` is 0, which spares a small body an allocation */
        char **chunks;
    };
} body;

body *body_create(void);
/* Takes `file`, unless it fails. With -1 the body is cold. */
body *body_create_on_disk(uint64_t size, int file);
body *body_retain(body *self);
void body_release(body *self); /* accepts NULL */

/* `expected` is the final size if known, so that the last chunk is no larger than it needs to be. */
bool body_append(body *self, span bytes, uint64_t expected);
/* Gives back the room that the last chunk did not use. No append may follow. */
void body_seal(body *self);
/* Frees the whole chunks before `offset`, for a body that only passes through. */
void body_discard(body *self, uint64_t offset);

/* The bytes from `offset` that lie together in a heap body. */
span body_piece(const body *self, uint64_t offset);
/* Copies up to `size` bytes from a body of either kind. -1 if a file cannot be read. */
ssize_t body_read(const body *self, uint64_t offset, char *buffer, size_t size);
/* Appends the whole of it. */
bool body_flatten(const body *self, text *flat);

/* A copy of a heap body in an anonymous file. NULL past the limit on descriptors, or without memory. */
body *body_copy_to_file(const body *self);
void body_set_file_limit(unsigned max_files);
bool body_files_available(void);

/* What all bodies hold now, stored or not. */
uint64_t body_heap_bytes(void);
uint64_t body_file_bytes(void);
unsigned body_open_files(void);

/* Since the last call. */
bool body_ran_out_of_memory(void);
