/* Maps a request's path to a file of the origin folder, and to nothing outside it. */
#pragma once

#include <sys/stat.h>

typedef struct {
    int descriptor; /* open for reading; the caller closes it */
    struct stat status;
    const char *content_type;
} folder_file;

/* `root` is a real path. `raw_path` is still percent-encoded and has no query. Returns an HTTP status, and
 * fills `file` when that is 200. */
unsigned folder_file_open(const char *root, const char *raw_path, folder_file *file);
