#include "server/disk/folder.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/disk/record.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BLOCK_BYTES = 4096, SERIAL_BITS_PER_MS = 16, SERIAL_BITS_PER_RUN = 36 };

static const char marker_name[] = "ripplecache";

bool error_is_passing(int error)
{
    return error == EMFILE || error == ENFILE || error == ENOMEM;
}

int file_read(int file, uint64_t offset, char *buffer, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(file, buffer + done, size - done, (off_t)(offset + done));
        if (got <= 0)
            return got < 0 ? errno : EBADMSG;
        done += (size_t)got;
    }
    return 0;
}

int file_read_frame(int file, uint64_t offset, uint64_t max, text *frame)
{
    char block[BLOCK_BYTES];
    uint64_t size = 0;
    text_clear(frame);
    do {
        ssize_t got = pread(file, block, sizeof block, (off_t)(offset + frame->size));
        if (got <= 0)
            return got < 0 ? errno : EBADMSG;
        if (size == 0)
            size = frame_size((span){block, (size_t)got});
        if (size == 0 || size > max)
            return EBADMSG;
        text_append(frame, block, size - frame->size < (size_t)got ? size - frame->size : (size_t)got);
    } while (frame->size < size && !frame->failed);
    return frame->failed ? ENOMEM : 0;
}

int folder_open(const cache_folder *self, const char *name)
{
    int file = openat(self->descriptor, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    return file < 0 ? -errno : file;
}

DIR *folder_list(const cache_folder *self, const char *name)
{
    int file = openat(self->descriptor, name, O_RDONLY | O_CLOEXEC | O_DIRECTORY);
    DIR *listing = file < 0 ? NULL : fdopendir(file);
    if (!listing && file >= 0)
        close(file);
    return listing;
}

int folder_remove(const cache_folder *self, const char *name)
{
    return unlinkat(self->descriptor, name, 0) == 0 || errno == ENOENT ? 0 : errno;
}

static int sync_file(int file)
{
    return fsync(file) == 0 || errno == EINVAL ? 0 : errno; /* some file systems cannot sync a folder */
}

static int sync_folder(int base, const char *name)
{
    int file = openat(base, name, O_RDONLY | O_CLOEXEC | O_DIRECTORY);
    if (file < 0)
        return errno == ENOENT ? 0 : errno;
    int error = sync_file(file);
    close(file);
    return error;
}

int folder_sync(const cache_folder *self, const char *name)
{
    return sync_folder(self->descriptor, name);
}

static int make_folder(int base, const char *path)
{
    return mkdirat(base, path, 0700) == 0 || errno == EEXIST ? 0 : errno;
}

static int make_folder_durably(int base, const char *path)
{
    if (mkdirat(base, path, 0700) != 0)
        return errno == EEXIST ? 0 : errno;
    char parent[PATH_MAX];
    snprintf(parent, sizeof parent, "%s", path);
    sync_folder(base, dirname(parent)); /* at worst the cache is lost whole, which brings nothing back */
    return 0;
}

/* Failures show when the path is opened. */
static void make_parents(int base, const char *name, int (*make)(int base, const char *path))
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", name);
    for (char *slash = path; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        make(base, path);
        *slash = '/';
    }
}

static int create_file(const cache_folder *self, const char *name)
{
    int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
    int file = openat(self->descriptor, name, flags, 0600);
    if (file < 0 && (errno == ENOENT || errno == EEXIST)) {
        make_parents(self->descriptor, name, make_folder);
        folder_remove(self, name);
        file = openat(self->descriptor, name, flags, 0600);
    }
    return file < 0 ? -errno : file;
}

static const char *draft_of(const char *name, char draft[FILE_NAME_SIZE])
{
    snprintf(draft, FILE_NAME_SIZE, "%s.new", name);
    return draft;
}

int folder_finish(const cache_folder *self, const char *name, int file, int error)
{
    if (close(file) != 0 && !error)
        error = errno;
    if (error)
        folder_remove(self, name);
    return error;
}

int folder_finish_draft(const cache_folder *self, const char *name, int file, int error)
{
    char draft[FILE_NAME_SIZE];
    error = folder_finish(self, draft_of(name, draft), file, error);
    if (!error && renameat(self->descriptor, draft, self->descriptor, name) != 0) {
        error = errno;
        folder_remove(self, draft);
    }
    return error;
}

static int put_durably(const cache_folder *self, const char *name, span bytes)
{
    char draft[FILE_NAME_SIZE];
    int file = create_file(self, draft_of(name, draft));
    if (file < 0)
        return -file;
    int error = file_write(file, bytes);
    error = folder_finish_draft(self, name, file, error ? error : sync_file(file));
    return error ? error : sync_file(self->descriptor);
}

static int write_marker(const cache_folder *self)
{
    text payload = {0}, frame = {0};
    wire_put(&payload, self->seed, 8);
    wire_put(&payload, self->first_serial, 8);
    frame_put(&frame, FRAME_FOLDER, text_span(&payload), 0);
    int error = payload.failed || frame.failed ? ENOMEM : put_durably(self, marker_name, text_span(&frame));
    text_free(&payload);
    text_free(&frame);
    return error;
}

/* No other file may come before the marker, or the next run would take it for a foreign one. */
static int mark(cache_folder *self)
{
    if (self->marked)
        return 0;
    pthread_mutex_lock(&self->marking);
    int error = self->marked ? 0 : write_marker(self);
    self->marked = !error;
    pthread_mutex_unlock(&self->marking);
    return error;
}

int folder_create(cache_folder *self, const char *name)
{
    int error = mark(self);
    return error ? -error : create_file(self, name);
}

int folder_create_draft(cache_folder *self, const char *name)
{
    char draft[FILE_NAME_SIZE];
    return folder_create(self, draft_of(name, draft));
}

int folder_write(cache_folder *self, const char *name, span bytes)
{
    int file = folder_create(self, name);
    return file < 0 ? -file : folder_finish(self, name, file, file_write(file, bytes));
}

int folder_replace(cache_folder *self, const char *name, span bytes)
{
    int file = folder_create_draft(self, name);
    return file < 0 ? -file : folder_finish_draft(self, name, file, file_write(file, bytes));
}

int folder_replace_durably(cache_folder *self, const char *name, span bytes)
{
    int error = mark(self);
    return error ? error : put_durably(self, name, bytes);
}

static bool is_among(const char *name, const char *const *names)
{
    while (*names && strcmp(name, *names) != 0)
        names++;
    return *names != NULL;
}

static bool has_only_own_files(const cache_folder *self, const char *path, bool has_marker)
{
    static const char *const harmless[] = {".", "..", "lost+found", "ripplecache.new", NULL};
    static const char *const own[] = {marker_name,  "objects", "titles",     "demand",
                                      "demand.new", "purges",  "purges.new", NULL};
    DIR *listing = folder_list(self, ".");
    if (!listing) {
        log_fatal("--cache-dir %s: %s", path, strerror(errno));
        return false;
    }
    const struct dirent *each;
    while ((each = readdir(listing))) {
        if (!is_among(each->d_name, harmless) && !(has_marker && is_among(each->d_name, own))) {
            log_fatal("--cache-dir %s holds %s, which is not ripplecache's; give an empty folder", path,
                      each->d_name);
            break;
        }
    }
    bool clean = each == NULL;
    closedir(listing);
    return clean;
}

static bool exists(const cache_folder *self, const char *name)
{
    return faccessat(self->descriptor, name, F_OK, 0) == 0;
}

static bool inspect(cache_folder *self, const char *path)
{
    char bytes[BLOCK_BYTES];
    int file = folder_open(self, marker_name);
    ssize_t got = file < 0 ? -1 : read(file, bytes, sizeof bytes);
    if (file >= 0)
        close(file);
    span marker = {bytes, got > 0 ? (size_t)got : 0};
    unsigned version = frame_version(marker);
    if (version > DISK_FORMAT_VERSION) {
        log_fatal("--cache-dir %s has format version %u, and this release reads only version %d", path,
                  version, DISK_FORMAT_VERSION);
        return false;
    }
    /* A damaged marker costs nothing, as each record vouches for itself. One may also be left as a draft. */
    char draft[FILE_NAME_SIZE];
    bool has_marker = got < 0 ? exists(self, draft_of(marker_name, draft))
                              : version || frame_is_torn_early(marker) || exists(self, "objects/");
    if (!has_only_own_files(self, path, has_marker))
        return false;
    self->first_serial = (uint64_t)clock_wall_ms() << SERIAL_BITS_PER_MS;
    le_reader in = {0};
    if (frame_take(&marker, FRAME_FOLDER, 0, &in)) {
        self->seed = le_take(&in, 8);
        /* The clock may have been set back. */
        uint64_t past_last_run = le_take(&in, 8) + (UINT64_C(1) << SERIAL_BITS_PER_RUN);
        if (self->first_serial < past_last_run)
            self->first_serial = past_last_run;
    }
    return true;
}

bool folder_claim(cache_folder *self, const char *path, uint64_t seed)
{
    make_parents(AT_FDCWD, path, make_folder_durably);
    int error = make_folder_durably(AT_FDCWD, path);
    *self = (cache_folder){.descriptor = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC),
                           .seed = seed,
                           .marking = PTHREAD_MUTEX_INITIALIZER};
    if (self->descriptor < 0) {
        log_fatal("--cache-dir %s: %s", path, strerror(error ? error : errno));
        return false;
    }
    if (flock(self->descriptor, LOCK_EX | LOCK_NB) != 0) {
        log_fatal("--cache-dir %s: %s", path,
                  errno == EWOULDBLOCK ? "in use by another node" : strerror(errno));
    } else if (inspect(self, path)) {
        /* A full disk is no reason not to start: the first write tries again, and reports it. */
        error = mark(self);
        if (error != EACCES && error != EPERM && error != EROFS)
            return true;
        log_fatal("--cache-dir %s cannot be written: %s", path, strerror(error));
    }
    folder_release(self);
    return false;
}

void folder_release(cache_folder *self)
{
    close(self->descriptor);
}
