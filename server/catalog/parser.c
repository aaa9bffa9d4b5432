#include "server/catalog/parser.h"

#include "server/base/clock.h"
#include "server/http/target.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A job keeps its body alive even after eviction. */
    MAX_RETAINED_BYTES = 4 * MANIFEST_MAX_BYTES,
    /* A hit can ask again, so titles are learned anew only a few at a time. */
    MAX_RELEARNING = 16
};

/* Reads a body that the node has already, so it reserves no bytes. */
typedef struct {
    backlog_job queued;
    manifest_parser *owner;
    cached response;
    char target[];
} parser_job;

bool parser_reserve(manifest_parser *self, backlog_job *job, const char *target, size_t bytes)
{
    uint64_t limit = (*self->settings)->max_transit_size, bodies = store_unstored_bytes(self->store);
    return backlog_reserve(&self->waiting, job, target, bytes, bodies < limit ? limit - bodies : 0);
}

void parser_release(manifest_parser *self, backlog_job *job)
{
    backlog_release(&self->waiting, job);
}

uint64_t parser_transit_bytes(const manifest_parser *self)
{
    return store_unstored_bytes(self->store) + self->waiting.bytes;
}

static void drain(task *work)
{
    manifest_parser *self = CONTAINER_OF(work, manifest_parser, drain);
    for (backlog_job *job; (job = backlog_pop(&self->waiting));)
        job->work.run(&job->work);
}

void parser_post(manifest_parser *self, backlog_job *job, size_t cost)
{
    if (!backlog_push(&self->waiting, job, cost))
        return;
    self->drain.run = drain;
    loop_thread_post(self->thread, &self->drain);
}

static void free_job(parser_job *self)
{
    parser_release(self->owner, &self->queued);
    self->owner->retained_bytes -= self->response.body->size;
    cached_release(&self->response);
    free(self);
}

static bool post_job(manifest_parser *self, void (*run)(task *work), span target, cached response)
{
    parser_job *job = calloc(1, sizeof *job + target.size + 1);
    if (!job)
        return false;
    *job = (parser_job){.queued.work.run = run, .owner = self, .response = cached_retain(response)};
    memcpy(job->target, target.data, target.size);
    size_t size = response.body->size;
    if (atomic_fetch_add(&self->retained_bytes, size) + size > MAX_RETAINED_BYTES ||
        !parser_reserve(self, &job->queued, job->target, 0)) {
        free_job(job);
        return false;
    }
    parser_post(self, &job->queued, size);
    return true;
}

static bool holds_byte(cached piece, uint64_t offset)
{
    return piece.entry && piece.entry->facts.status == 200 && offset >= entry_offset(piece.entry) &&
           offset - entry_offset(piece.entry) < piece.body->size;
}

/* The whole file, or its slice that holds `offset`. `key` has no line for a slice. */
static cached find_piece(manifest_parser *self, span key, uint64_t offset)
{
    cached found = {0};
    text sliced = {0};
    text_append(&sliced, key.data, key.size);
    key_append_slice(&sliced, offset / SLICE_SIZE);
    if (!store_find(self->store, key, &found))
        store_find(self->store, text_span(&sliced), &found);
    text_free(&sliced);
    return found;
}

/* `at_hand` may be empty. It need not be in the store, which may have turned it down. */
static void read_index(manifest_parser *self, const char *target, span key, cached at_hand)
{
    mpd_range range;
    if (!catalog_index_range(self->catalog, target, &range))
        return;
    size_t wanted = range.last - range.first + 1, size = 0;
    char *bytes = malloc(wanted);
    for (ssize_t got = 1; bytes && size < wanted && got > 0;) {
        uint64_t offset = range.first + size;
        cached piece = holds_byte(at_hand, offset) ? cached_retain(at_hand) : find_piece(self, key, offset);
        got = holds_byte(piece, offset)
                  ? body_read(piece.body, offset - entry_offset(piece.entry), bytes + size, wanted - size)
                  : 0;
        size += got > 0 ? (size_t)got : 0;
        cached_release(&piece);
    }
    catalog_learn_index(self->catalog, target, (span){bytes, size}, range.first);
    free(bytes);
}

static void read_arrived_index(task *work)
{
    parser_job *self = CONTAINER_OF(work, parser_job, queued.work);
    span key = entry_key(self->response.entry);
    text slice_line = {0};
    key_append_slice(&slice_line, self->response.entry->facts.slice);
    key.size -= slice_line.size;
    read_index(self->owner, self->target, key, self->response);
    text_free(&slice_line);
    free_job(self);
}

void parser_notice_response(manifest_parser *self, const char *target, cached response)
{
    mpd_range range;
    if (response.entry->facts.media.segment.single_file &&
        catalog_index_range(self->catalog, target, &range) &&
        (holds_byte(response, range.first) || holds_byte(response, range.last)))
        post_job(self, read_arrived_index, span_of(target), response);
}

void parser_read_stored_indexes(manifest_parser *self, uint64_t title)
{
    text targets = {0}, line = {0};
    request_target parsed = {0};
    catalog_list_unindexed(self->catalog, title, &targets);
    for (span rest = text_span(&targets); rest.size > 0;) {
        span target = span_cut(&rest, '\n');
        text_set(&line, target);
        if (!target_parse(text_string(&line), *self->settings, &parsed))
            read_index(self, text_string(&line), text_span(&parsed.url), (cached){0});
    }
    target_free(&parsed);
    text_free(&line);
    text_free(&targets);
}

/* An earlier release stored only the title, which was the same. */
static uint64_t id_of(const entry *manifest)
{
    const mpd_segment *about = &manifest->facts.media.segment;
    return about->representation ? about->representation : about->title;
}

static void relearn(task *work)
{
    parser_job *self = CONTAINER_OF(work, parser_job, queued.work);
    manifest_parser *owner = self->owner;
    text bytes = {0};
    if (!catalog_knows(owner->catalog, id_of(self->response.entry)) &&
        body_flatten(self->response.body, &bytes))
        parser_read_stored_indexes(
            owner, catalog_learn(owner->catalog, self->target, text_span(&bytes), clock_wall_ms(), 0)
                       .media.segment.representation);
    text_free(&bytes);
    owner->relearning--;
    free_job(self);
}

void parser_refresh_title(manifest_parser *self, cached manifest)
{
    uint64_t id = id_of(manifest.entry);
    if (!id || catalog_knows(self->catalog, id))
        return;
    if (self->relearning++ >= MAX_RELEARNING || !post_job(self, relearn, entry_url(manifest.entry), manifest))
        self->relearning--;
}
