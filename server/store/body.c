#include "server/store/body.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static _Atomic uint64_t heap_bytes, file_bytes;
static atomic_bool ran_out;
static atomic_uint open_files, file_limit;

static char *chunk_at(const body *self, uint64_t offset)
{
    return self->chunk_slots ? self->chunks[offset / BODY_CHUNK_SIZE] : self->only_chunk;
}

static void set_chunk_at(body *self, uint64_t offset, char *chunk)
{
    *(self->chunk_slots ? &self->chunks[offset / BODY_CHUNK_SIZE] : &self->only_chunk) = chunk;
}

/* Only the last chunk can be short, and a short one comes from malloc. */
static void free_chunk_at(const body *self, uint64_t offset)
{
    if (self->allocated - offset >= BODY_CHUNK_SIZE)
        chunk_give_back(chunk_at(self, offset));
    else
        free(chunk_at(self, offset));
}

body *body_create(void)
{
    body *self = calloc(1, sizeof *self);
    if (self) {
        self->references = 1;
        self->file = -1;
    }
    return self;
}

body *body_create_on_disk(uint64_t size, int file)
{
    body *self = malloc(sizeof *self);
    if (self)
        *self = (body){.references = 1, .on_disk = true, .cold = file < 0, .file = file, .size = size};
    return self;
}

body *body_retain(body *self)
{
    assert(self->references > 0);
    atomic_fetch_add_explicit(&self->references, 1, memory_order_relaxed);
    return self;
}

void body_release(body *self)
{
    assert(!self || self->references > 0);
    if (!self || atomic_fetch_sub_explicit(&self->references, 1, memory_order_acq_rel) > 1)
        return;
    body_release(self->gzip);
    if (self->file >= 0)
        close(self->file);
    if (self->file >= 0 && !self->on_disk) {
        open_files--;
        file_bytes -= self->size;
    }
    heap_bytes -= self->allocated - self->discarded;
    if (self->chunk_slots) {
        for (uint64_t offset = self->discarded; offset < self->allocated; offset += BODY_CHUNK_SIZE)
            free_chunk_at(self, offset);
        free(self->chunks);
    } else if (self->discarded < self->allocated) {
        free_chunk_at(self, 0);
    }
    free(self);
}

static bool add_chunk(body *self, uint64_t expected)
{
    size_t index = self->allocated / BODY_CHUNK_SIZE;
    if (self->allocated % BODY_CHUNK_SIZE != 0)
        return false; /* more arrived than was expected */
    if (index > 0 && index >= self->chunk_slots) {
        char **grown = reallocarray(self->chunk_slots ? self->chunks : NULL, 2 * index + 1, sizeof *grown);
        if (!grown)
            return false;
        if (!self->chunk_slots)
            grown[0] = self->only_chunk;
        self->chunks = grown;
        self->chunk_slots = (uint32_t)(2 * index + 1);
    }
    uint64_t left = expected > self->size ? expected - self->size : BODY_CHUNK_SIZE;
    size_t size = left < BODY_CHUNK_SIZE ? left : BODY_CHUNK_SIZE;
    char *chunk = size == BODY_CHUNK_SIZE ? chunk_take() : malloc(size);
    if (!chunk) {
        ran_out = true;
        return false;
    }
    set_chunk_at(self, self->allocated, chunk);
    self->allocated += size;
    heap_bytes += size;
    return true;
}

bool body_append(body *self, span bytes, uint64_t expected)
{
    while (bytes.size) {
        if (self->size == self->allocated && !add_chunk(self, expected))
            return false;
        size_t room = self->allocated - self->size;
        size_t taken = bytes.size < room ? bytes.size : room;
        memcpy(chunk_at(self, self->size) + self->size % BODY_CHUNK_SIZE, bytes.data, taken);
        self->size += taken;
        bytes = (span){bytes.data + taken, bytes.size - taken};
    }
    return true;
}

void body_seal(body *self)
{
    if (self->size >= self->allocated)
        return;
    /* Not realloc: shrinking in place would leave a hole that no whole chunk fits into. */
    char *last = chunk_at(self, self->size);
    size_t used = self->size % BODY_CHUNK_SIZE;
    char *exact = used ? malloc(used) : NULL;
    if (!exact)
        return;
    memcpy(exact, last, used);
    free_chunk_at(self, self->size - used);
    set_chunk_at(self, self->size, exact);
    heap_bytes -= self->allocated - self->size;
    self->allocated = self->size;
}

void body_discard(body *self, uint64_t offset)
{
    while (self->discarded + BODY_CHUNK_SIZE <= (offset < self->size ? offset : self->size)) {
        chunk_give_back(chunk_at(self, self->discarded));
        self->discarded += BODY_CHUNK_SIZE;
        heap_bytes -= BODY_CHUNK_SIZE;
    }
}

span body_piece(const body *self, uint64_t offset)
{
    if (offset >= self->size)
        return (span){"", 0};
    assert(self->file < 0 && !self->cold && offset >= self->discarded);
    size_t within = offset % BODY_CHUNK_SIZE, room = BODY_CHUNK_SIZE - within;
    return (span){chunk_at(self, offset) + within, self->size - offset < room ? self->size - offset : room};
}

ssize_t body_read(const body *self, uint64_t offset, char *buffer, size_t size)
{
    if (offset >= self->size)
        return 0;
    if (size > self->size - offset)
        size = self->size - offset;
    if (self->file >= 0 || self->cold) {
        ssize_t got = pread(self->file, buffer, size, (off_t)offset);
        return got > 0 ? got : -1;
    }
    for (size_t copied = 0; copied < size;) {
        span piece = body_piece(self, offset + copied);
        size_t taken = piece.size < size - copied ? piece.size : size - copied;
        memcpy(buffer + copied, piece.data, taken);
        copied += taken;
    }
    return (ssize_t)size;
}

bool body_flatten(const body *self, text *flat)
{
    char block[BODY_CHUNK_SIZE];
    for (uint64_t offset = 0; offset < self->size;) {
        ssize_t got = body_read(self, offset, block, sizeof block);
        if (got <= 0)
            return false;
        text_append(flat, block, (size_t)got);
        offset += (uint64_t)got;
    }
    return !flat->failed;
}

/* sendfile's cost is mostly per page, so whole 2 MiB runs go on huge pages where the kernel allows (Linux
 * 6.1). Collapsing needs an aligned mapping and one page present in each run. Failure only costs speed. */
static void back_with_huge_pages(int file, uint64_t size)
{
    size_t length = size / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    if (length == 0)
        return;
    for (size_t offset = 0; offset < length; offset += HUGE_PAGE_SIZE) {
        if (pwrite(file, "", 1, (off_t)(offset + HUGE_PAGE_SIZE - 1)) != 1)
            return;
    }
    char *area = mmap(NULL, length + HUGE_PAGE_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        return;
    char *aligned = area + (HUGE_PAGE_SIZE - (uintptr_t)area % HUGE_PAGE_SIZE) % HUGE_PAGE_SIZE;
    if (mmap(aligned, length, PROT_READ, MAP_SHARED | MAP_FIXED, file, 0) != MAP_FAILED)
        madvise(aligned, length, MADV_COLLAPSE);
    munmap(area, length + HUGE_PAGE_SIZE);
}

body *body_copy_to_file(const body *self)
{
    body *copy = body_files_available() ? body_create() : NULL;
    if (!copy)
        return NULL;
    copy->serial = self->serial;
    copy->file = memfd_create("ripplecache-body", MFD_CLOEXEC);
    if (copy->file >= 0) {
        open_files++;
        back_with_huge_pages(copy->file, self->size);
    }
    while (copy->file >= 0 && copy->size < self->size) {
        span piece = body_piece(self, copy->size);
        ssize_t written = pwrite(copy->file, piece.data, piece.size, (off_t)copy->size);
        if (written <= 0)
            break;
        copy->size += (uint64_t)written;
        file_bytes += (uint64_t)written;
    }
    if (copy->size == self->size)
        return copy;
    body_release(copy);
    return NULL;
}

void body_set_file_limit(unsigned max_files)
{
    file_limit = max_files;
}

bool body_files_available(void)
{
    return open_files < file_limit;
}

bool body_ran_out_of_memory(void)
{
    /* When even a fetch cannot be started, no body gets far enough to notice. */
    void *volatile trial = malloc(4 * BODY_CHUNK_SIZE);
    bool short_now = trial == NULL;
    free(trial);
    return atomic_exchange(&ran_out, false) || short_now;
}

uint64_t body_heap_bytes(void)
{
    return heap_bytes;
}

uint64_t body_file_bytes(void)
{
    return file_bytes;
}

unsigned body_open_files(void)
{
    return open_files;
}
