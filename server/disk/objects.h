/* An object's files: a record, and for a large body a second file that holds nothing else. Everything here
 * blocks. A function that returns an int gives 0 or an errno, which is EBADMSG for damage. */
#pragma once

#include "server/disk/folder.h"
#include "server/disk/record.h"
#include "server/store/index.h"

enum { BUCKET_SHIFT = 56 };

typedef struct {
    uint64_t url_hash; /* hash_stable of the URL */
    uint64_t serial;
} object_name;

/* What vouches for a stored body. */
typedef struct {
    uint64_t checksum;
    uint32_t stamp; /* of the body's own file when it was last known to be sound; 0 before */
} body_proof;

typedef enum { PART_RECORD, PART_BODY, PART_DRAFT, PART_COUNT } object_part;

typedef struct {
    object_name name;
    object_part part;
} object_file;

object_name object_name_of(const entry *head, uint64_t serial);

int object_write(cache_folder *folder, object_name name, cached response, body_proof *proof);
/* Gives a stored object another head. A large body is not touched. */
int object_rewrite(cache_folder *folder, object_name name, cached response, body_proof proof);
int object_remove(cache_folder *folder, object_name name);
int object_remove_file(cache_folder *folder, object_file file);
/* Sees to it that no record that has been removed or rewritten comes back after a power cut. */
int objects_sync(cache_folder *folder);

int object_read_record(const cache_folder *folder, object_name name, object_record *record);
/* A verified copy on the heap. */
int object_copy_body(const cache_folder *folder, object_name name, uint64_t size, body_proof proof,
                     body **copy);
/* A large body as its open file, verified and in the page cache. */
int object_open_body(const cache_folder *folder, object_name name, uint64_t size, body_proof *proof,
                     body **opened);

/* The files of one bucket, or of one URL in it: by URL, then newest first, then by part. The caller frees
 * them. */
int objects_list(const cache_folder *folder, unsigned bucket, const uint64_t *url_hash, object_file **files,
                 size_t *count);

/* Reads the 16 hexadecimal digits that a file's name starts with. */
bool name_take_number(const char *digits, uint64_t *number);
