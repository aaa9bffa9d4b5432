#include "server/proxy/indexes.h"

#include "server/http/target.h"
#include "server/proxy/titles.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    task work;
    node *owner;
    cached response;
    char target[];
} index_job;

static bool holds_byte(cached piece, uint64_t offset)
{
    return piece.entry && piece.entry->facts.status == 200 && offset >= entry_offset(piece.entry) &&
           offset - entry_offset(piece.entry) < piece.body->size;
}

/* The whole file, or its slice that holds `offset`. `key` has no line for a slice. */
static cached find_piece(node *owner, span key, uint64_t offset)
{
    span rest = key, url = span_cut(&rest, '\n');
    uint64_t url_hash = hash_secret(url.data, url.size);
    cached found = {0};
    text sliced = {0};
    text_append(&sliced, key.data, key.size);
    key_append_slice(&sliced, offset / SLICE_SIZE);
    if (!index_find(store_index(owner->store), key, url_hash, &found))
        index_find(store_index(owner->store), text_span(&sliced), url_hash, &found);
    text_free(&sliced);
    return found;
}

/* `at_hand` may be empty. It need not be in the store, which may have turned it down. */
static void read_index(node *owner, const char *target, span key, cached at_hand)
{
    mpd_range range;
    if (!titles_index_range(owner->titles, target, &range))
        return;
    size_t wanted = range.last - range.first + 1, size = 0;
    char *bytes = malloc(wanted);
    for (ssize_t got = 1; bytes && size < wanted && got > 0;) {
        uint64_t offset = range.first + size;
        cached piece = holds_byte(at_hand, offset) ? cached_retain(at_hand) : find_piece(owner, key, offset);
        got = holds_byte(piece, offset)
                  ? body_read(piece.body, offset - entry_offset(piece.entry), bytes + size, wanted - size)
                  : 0;
        size += got > 0 ? (size_t)got : 0;
        cached_release(&piece);
    }
    titles_learn_index(owner->titles, target, (span){bytes, size}, range.first);
    free(bytes);
}

static void run_job(task *work)
{
    index_job *self = CONTAINER_OF(work, index_job, work);
    span key = entry_key(self->response.entry);
    text slice_line = {0};
    key_append_slice(&slice_line, self->response.entry->facts.slice);
    key.size -= slice_line.size;
    read_index(self->owner, self->target, key, self->response);
    titles_leave_queue(self->owner->titles, self->response.body->size);
    text_free(&slice_line);
    cached_release(&self->response);
    free(self);
}

void indexes_notice(node *owner, const char *target, cached response)
{
    mpd_range range;
    if (!response.entry->facts.subject.segment.single_file ||
        !titles_index_range(owner->titles, target, &range) ||
        !(holds_byte(response, range.first) || holds_byte(response, range.last)))
        return;
    size_t target_size = strlen(target) + 1;
    index_job *job = malloc(sizeof *job + target_size);
    if (!job || !titles_join_queue(owner->titles, response.body->size)) {
        free(job);
        return;
    }
    *job = (index_job){.work.run = run_job, .owner = owner, .response = cached_retain(response)};
    memcpy(job->target, target, target_size);
    task_thread_post(owner->parser, &job->work);
}

void indexes_read_stored(node *owner, uint64_t title)
{
    text targets = {0}, line = {0};
    request_target parsed = {0};
    titles_list_unindexed(owner->titles, title, &targets);
    for (span rest = text_span(&targets); rest.size > 0;) {
        span target = span_cut(&rest, '\n');
        text_clear(&line);
        text_append(&line, target.data, target.size);
        if (!target_parse(text_string(&line), &owner->settings->ignored_arguments, &parsed))
            read_index(owner, text_string(&line), text_span(&parsed.url), (cached){0});
    }
    target_free(&parsed);
    text_free(&line);
    text_free(&targets);
}
