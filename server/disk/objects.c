#include "server/disk/objects.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#include <xxhash.h>

enum { MAX_RECORD_BYTES = 128 * 1024, NUMBER_DIGITS = 16, PAGES_AT_ONCE = 4096, CHUNKS_AT_ONCE = 32 };

static const char *const suffixes[PART_COUNT] = {"", ".body", ".new"};

object_name object_name_of(const entry *head, uint64_t serial)
{
    return (object_name){hash_stable(head->strings, head->url_size), serial};
}

static const char *path_of(object_name name, object_part part, char path[FILE_NAME_SIZE])
{
    snprintf(path, FILE_NAME_SIZE, "objects/%02x/%016" PRIx64 "-%016" PRIx64 "%s",
             (unsigned)(name.url_hash >> BUCKET_SHIFT), name.url_hash, name.serial, suffixes[part]);
    return path;
}

static uint32_t stamp_of(const struct stat *status)
{
    int64_t facts[] = {status->st_ctim.tv_sec, status->st_ctim.tv_nsec, (int64_t)status->st_ino};
    return (uint32_t)XXH3_64bits(facts, sizeof facts) | 1;
}

/* Few large writes let the kernel use large folios, which make sendfile cheaper. */
static int write_chunks(int file, const body *bytes, XXH3_state_t *sum)
{
    for (uint64_t offset = 0; offset < bytes->size;) {
        struct iovec pieces[CHUNKS_AT_ONCE] = {0};
        int count = 0;
        for (uint64_t ahead = offset; count < CHUNKS_AT_ONCE && ahead < bytes->size; count++) {
            span piece = body_piece(bytes, ahead);
            pieces[count] = (struct iovec){(void *)piece.data, piece.size};
            ahead += piece.size;
        }
        ssize_t written = writev(file, pieces, count);
        if (written <= 0)
            return written < 0 ? errno : EIO;
        offset += (uint64_t)written;
        for (size_t i = 0, left = (size_t)written; i < (size_t)count; i++) {
            size_t taken = pieces[i].iov_len < left ? pieces[i].iov_len : left;
            XXH3_64bits_update(sum, pieces[i].iov_base, taken);
            left -= taken;
        }
    }
    return 0;
}

static int write_from_file(int file, const body *bytes, XXH3_state_t *sum)
{
    char block[BODY_CHUNK_SIZE];
    int error = 0;
    for (uint64_t offset = 0; !error && offset < bytes->size;) {
        ssize_t got = body_read(bytes, offset, block, sizeof block);
        if (got <= 0)
            return EIO;
        XXH3_64bits_update(sum, block, (size_t)got);
        error = file_write(file, (span){block, (size_t)got});
        offset += (uint64_t)got;
    }
    return error;
}

static XXH3_state_t *start_sum(void)
{
    XXH3_state_t *sum = XXH3_createState();
    if (sum)
        XXH3_64bits_reset(sum);
    return sum;
}

static int write_body_file(cache_folder *folder, const char *path, const body *bytes, body_proof *proof)
{
    XXH3_state_t *sum = start_sum();
    int file = sum ? folder_create(folder, path) : -ENOMEM;
    int error = -file;
    if (file >= 0) {
        struct stat status;
        error = (bytes->file >= 0 ? write_from_file : write_chunks)(file, bytes, sum);
        *proof = (body_proof){XXH3_64bits_digest(sum), fstat(file, &status) == 0 ? stamp_of(&status) : 0};
        error = folder_finish(folder, path, file, error);
    }
    XXH3_freeState(sum);
    return error;
}

static int write_record(cache_folder *folder, object_name name, cached response, body_proof proof,
                        int (*put)(cache_folder *, const char *, span))
{
    char path[FILE_NAME_SIZE];
    text bytes = {0};
    object_record_put(&bytes, &(object_record){response.entry, response.body->size, proof.checksum},
                      folder->seed);
    if (response.body->size < BODY_LARGE_SIZE)
        body_flatten(response.body, &bytes);
    int error = bytes.failed ? ENOMEM : put(folder, path_of(name, PART_RECORD, path), text_span(&bytes));
    text_free(&bytes);
    return error;
}

int object_write(cache_folder *folder, object_name name, cached response, body_proof *proof)
{
    char path[FILE_NAME_SIZE];
    if (response.body->size < BODY_LARGE_SIZE) {
        span whole = body_piece(response.body, 0);
        *proof = (body_proof){.checksum = XXH3_64bits(whole.data, whole.size)};
        return write_record(folder, name, response, *proof, folder_write);
    }
    int error = write_body_file(folder, path_of(name, PART_BODY, path), response.body, proof);
    if (!error && (error = write_record(folder, name, response, *proof, folder_write)))
        folder_remove(folder, path);
    return error;
}

static void note_change(cache_folder *folder, object_name name)
{
    folder->bucket_synced[name.url_hash >> BUCKET_SHIFT] = false;
}

int object_rewrite(cache_folder *folder, object_name name, cached response, body_proof proof)
{
    body *copy = NULL; /* a small body is part of its record */
    bool is_missing = response.body->cold && response.body->size < BODY_LARGE_SIZE;
    int error = is_missing ? object_copy_body(folder, name, response.body->size, proof, &copy) : 0;
    if (!error)
        error = write_record(folder, name, (cached){response.entry, copy ? copy : response.body}, proof,
                             folder_replace);
    body_release(copy);
    note_change(folder, name);
    return error;
}

int object_remove_file(cache_folder *folder, object_file file)
{
    char path[FILE_NAME_SIZE];
    int error = folder_remove(folder, path_of(file.name, file.part, path));
    note_change(folder, file.name);
    return error;
}

int objects_sync(cache_folder *folder)
{
    for (unsigned bucket = 0; bucket < BUCKET_COUNT; bucket++) {
        char path[FILE_NAME_SIZE];
        snprintf(path, sizeof path, "objects/%02x", bucket);
        int error = atomic_exchange(&folder->bucket_synced[bucket], true) ? 0 : folder_sync(folder, path);
        if (error) {
            folder->bucket_synced[bucket] = false;
            return error;
        }
    }
    return 0;
}

int object_remove(cache_folder *folder, object_name name)
{
    int error = object_remove_file(folder, (object_file){name, PART_RECORD});
    int body_error = object_remove_file(folder, (object_file){name, PART_BODY});
    return error ? error : body_error;
}

int object_read_record(const cache_folder *folder, object_name name, object_record *record)
{
    char path[FILE_NAME_SIZE];
    *record = (object_record){0};
    int file = folder_open(folder, path_of(name, PART_RECORD, path));
    if (file < 0)
        return -file;
    text frame = {0};
    struct stat status;
    int error = fstat(file, &status) == 0 ? file_read_frame(file, 0, MAX_RECORD_BYTES, &frame) : EIO;
    close(file);
    span rest = text_span(&frame);
    if (!error && (!object_record_take(&rest, folder->seed, record) ||
                   object_name_of(record->entry, 0).url_hash != name.url_hash ||
                   (uint64_t)status.st_size !=
                       frame.size + (record->body_size < BODY_LARGE_SIZE ? record->body_size : 0))) {
        entry_release(record->entry);
        *record = (object_record){0};
        error = EBADMSG;
    }
    text_free(&frame);
    return error;
}

/* Opens the file that ends with the body. A negative errno on failure. */
static int open_holder(const cache_folder *folder, object_name name, uint64_t size, struct stat *status)
{
    char path[FILE_NAME_SIZE];
    bool large = size >= BODY_LARGE_SIZE;
    int file = folder_open(folder, path_of(name, large ? PART_BODY : PART_RECORD, path));
    if (file < 0)
        return file;
    if (fstat(file, status) == 0 &&
        (large ? (uint64_t)status->st_size == size : (uint64_t)status->st_size > size))
        return file;
    close(file);
    return -EBADMSG;
}

/* `copy` may be NULL. */
static int verify(int file, uint64_t start, uint64_t size, uint64_t checksum, body *copy)
{
    char block[BODY_CHUNK_SIZE];
    XXH3_state_t *sum = start_sum();
    int error = sum ? 0 : ENOMEM;
    for (uint64_t done = 0; !error && done < size; done += sizeof block) {
        span piece = {block, size - done < sizeof block ? size - done : sizeof block};
        error = file_read(file, start + done, block, piece.size);
        if (!error)
            XXH3_64bits_update(sum, piece.data, piece.size);
        if (!error && copy && !body_append(copy, piece, size))
            error = ENOMEM;
    }
    if (!error && XXH3_64bits_digest(sum) != checksum)
        error = EBADMSG;
    XXH3_freeState(sum);
    return error;
}

int object_copy_body(const cache_folder *folder, object_name name, uint64_t size, body_proof proof,
                     body **copy)
{
    struct stat status = {0};
    *copy = NULL;
    int file = open_holder(folder, name, size, &status);
    if (file < 0)
        return -file;
    body *bytes = body_create();
    int error = bytes ? verify(file, (uint64_t)status.st_size - size, size, proof.checksum, bytes) : ENOMEM;
    close(file);
    if (error)
        body_release(bytes);
    else
        *copy = bytes;
    return error;
}

static bool is_in_page_cache(int file, uint64_t size)
{
    char *area = mmap(NULL, size, PROT_READ, MAP_SHARED, file, 0);
    if (area == MAP_FAILED)
        return false;
    unsigned char pages[PAGES_AT_ONCE];
    uint64_t page_size = (uint64_t)sysconf(_SC_PAGESIZE), step = PAGES_AT_ONCE * page_size;
    bool present = true;
    for (uint64_t offset = 0; present && offset < size; offset += step) {
        uint64_t length = size - offset < step ? size - offset : step;
        present = mincore(area + offset, length, pages) == 0;
        for (uint64_t i = 0; present && i * page_size < length; i++)
            present = pages[i] & 1;
    }
    munmap(area, size);
    return present;
}

int object_open_body(const cache_folder *folder, object_name name, uint64_t size, body_proof *proof,
                     body **opened)
{
    struct stat status = {0};
    *opened = NULL;
    int file = open_holder(folder, name, size, &status);
    if (file < 0)
        return -file;
    /* Verifying also brings the pages back, so whatever comes from the device is checked. */
    bool trusted = proof->stamp == stamp_of(&status) && is_in_page_cache(file, size);
    int error = trusted ? 0 : verify(file, 0, size, proof->checksum, NULL);
    if (!error && !(*opened = body_create_on_disk(size, file)))
        error = ENOMEM;
    if (error)
        close(file);
    else
        proof->stamp = stamp_of(&status);
    return error;
}

bool name_take_number(const char *digits, uint64_t *number)
{
    if (strspn(digits, "0123456789abcdef") != NUMBER_DIGITS)
        return false;
    *number = strtoull(digits, NULL, 16);
    return true;
}

static bool parse_name(const char *name, object_file *file)
{
    if (!name_take_number(name, &file->name.url_hash) || name[NUMBER_DIGITS] != '-')
        return false;
    const char *serial = name + NUMBER_DIGITS + 1;
    if (!name_take_number(serial, &file->name.serial))
        return false;
    for (file->part = 0; file->part < PART_COUNT; file->part++) {
        if (strcmp(serial + NUMBER_DIGITS, suffixes[file->part]) == 0)
            return true;
    }
    return false;
}

static int compare_files(const void *left, const void *right)
{
    const object_file *first = left, *second = right;
    if (first->name.url_hash != second->name.url_hash)
        return first->name.url_hash < second->name.url_hash ? -1 : 1;
    if (first->name.serial != second->name.serial)
        return first->name.serial > second->name.serial ? -1 : 1;
    return (int)first->part - (int)second->part;
}

int objects_list(const cache_folder *folder, unsigned bucket, const uint64_t *url_hash, object_file **files,
                 size_t *count)
{
    char path[FILE_NAME_SIZE], prefix[NUMBER_DIGITS + 1] = "";
    snprintf(path, sizeof path, "objects/%02x", bucket);
    if (url_hash)
        snprintf(prefix, sizeof prefix, "%016" PRIx64, *url_hash);
    *files = NULL;
    *count = 0;
    DIR *listing = folder_list(folder, path);
    if (!listing)
        return errno == ENOENT ? 0 : errno;
    text found = {0};
    for (const struct dirent *each; (each = readdir(listing));) {
        object_file file = {0};
        if (strncmp(each->d_name, prefix, url_hash ? NUMBER_DIGITS : 0) == 0 &&
            parse_name(each->d_name, &file) && file.name.url_hash >> BUCKET_SHIFT == bucket)
            text_append(&found, &file, sizeof file);
    }
    closedir(listing);
    if (found.failed) {
        text_free(&found);
        return ENOMEM;
    }
    *files = (object_file *)(void *)found.data;
    *count = found.size / sizeof **files;
    if (*count)
        qsort(*files, *count, sizeof **files, compare_files);
    return 0;
}
