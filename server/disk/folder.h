/* The cache folder: claiming it, and whole small files in it. Everything here blocks. A function that returns
 * an int gives 0 or an errno. */
#pragma once

#include "server/base/text_file.h"

#include <dirent.h>
#include <pthread.h>
#include <stdatomic.h>

enum { FILE_NAME_SIZE = 64, BUCKET_COUNT = 256 };

typedef struct {
    int descriptor;        /* holds the lock on the folder */
    uint64_t seed;         /* of every checksum but the marker's */
    uint64_t first_serial; /* above that of any record of an earlier run */
    atomic_bool marked;
    pthread_mutex_t marking;
    atomic_bool bucket_synced[BUCKET_COUNT]; /* no record in it has been removed or replaced since */
} cache_folder;

/* False after printing the cause, with the folder untouched. */
bool folder_claim(cache_folder *self, const char *path, uint64_t seed);
void folder_release(cache_folder *self);

/* Creates a file, and the folders above it. A negative errno on failure. */
int folder_create(cache_folder *self, const char *name);
/* Closes a created file, and removes it if `error` is set or closing fails. */
int folder_finish(const cache_folder *self, const char *name, int file, int error);
int folder_write(cache_folder *self, const char *name, span bytes);

/* The same under a temporary name, which takes the place of `name` once the file is whole. */
int folder_create_draft(cache_folder *self, const char *name);
int folder_finish_draft(const cache_folder *self, const char *name, int file, int error);
int folder_replace(cache_folder *self, const char *name, span bytes);
/* As folder_replace for a file at the top, and a power cut leaves the old file or the new one. */
int folder_replace_durably(cache_folder *self, const char *name, span bytes);
/* Makes the names in a subfolder outlast a power cut. A missing one is no error. */
int folder_sync(const cache_folder *self, const char *name);

/* A negative errno on failure. */
int folder_open(const cache_folder *self, const char *name);
DIR *folder_list(const cache_folder *self, const char *name);
/* A missing file is no error. */
int folder_remove(const cache_folder *self, const char *name);

/* EBADMSG if the file ends first. */
int file_read(int file, uint64_t offset, char *buffer, size_t size);
/* Puts the frame at `offset`, not yet verified, in `frame`. EBADMSG if there is none within `max` bytes. */
int file_read_frame(int file, uint64_t offset, uint64_t max, text *frame);

/* Whether the error says nothing about the file, so that trying later may work. */
bool error_is_passing(int error);
