#include "server/proxy/titles.h"

#include "mpd/rewrite.h"
#include "mpd/sidx.h"
#include "server/base/counters.h"
#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/http/location.h"
#include "server/http/target.h"
#include "server/proxy/indexes.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_QUEUED_BYTES = 4 * MANIFEST_MAX_BYTES, MAX_RELEARNING = 16 };

struct titles {
    const char *origin_url;
    atomic_uint relearning;
    atomic_size_t queued_bytes;
    pthread_rwlock_t lock;
    mpd_catalog *catalog;
    void (*learned)(void *context, const title_source *source);
    void *learned_context;
};

titles *titles_create(const char *origin_url, size_t most_bytes)
{
    uint8_t hash_key[16];
    randombytes_buf(hash_key, sizeof hash_key);
    titles *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    /* Steady misses must not keep a live manifest's update waiting. */
    *self = (titles){.origin_url = origin_url,
                     .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                     .catalog = mpd_catalog_create(most_bytes, hash_key)};
    if (self->catalog)
        return self;
    free(self);
    return NULL;
}

void titles_free(titles *self)
{
    if (self)
        mpd_catalog_free(self->catalog);
    free(self);
}

static text absolute_url(const titles *self, const char *target)
{
    text url = {0};
    text_add(&url, self->origin_url);
    text_add(&url, target);
    return url;
}

subject titles_identify(titles *self, const char *target, const mpd_range *range)
{
    subject found = {0};
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    if (mpd_catalog_find(self->catalog, text_string(&url), range, &found.segment))
        found.role = found.segment.live ? ROLE_LIVE_SEGMENT : ROLE_SEGMENT;
    else if (mpd_catalog_is_clock(self->catalog, text_string(&url)))
        found = (subject){.role = ROLE_CLOCK};
    else
        found = (subject){.role = role_of_path(span_of(target))};
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

subject titles_identify_slice(titles *self, const char *target, uint64_t slice)
{
    /* A slice is known by its last byte, lest the first one pass for an init segment. */
    uint64_t last = (slice + 1) * SLICE_SIZE - 1;
    subject found =
        slice == WHOLE_RESOURCE ? (subject){0} : titles_identify(self, target, &(mpd_range){last, last});
    return role_is_listed(found.role) ? found : titles_identify(self, target, NULL);
}

bool titles_ladder(titles *self, const char *target, const mpd_range *range, mpd_ladder *ladder)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = mpd_catalog_ladder(self->catalog, text_string(&url), range, ladder);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

bool titles_next(titles *self, const char *target, const mpd_range *range, int rung, mpd_location *next)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = rung < 0 ? mpd_catalog_next(self->catalog, text_string(&url), range, next)
                          : mpd_catalog_switch(self->catalog, text_string(&url), range, (size_t)rung, next);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

void titles_append_path(titles *self, uint64_t title, text *path)
{
    pthread_rwlock_rdlock(&self->lock);
    const char *url = mpd_catalog_title_url(self->catalog, title);
    const char *below = url ? url_below(url, self->origin_url) : NULL;
    text_add(path, below ? below : "");
    pthread_rwlock_unlock(&self->lock);
}

void titles_report_unread(const char *target, unsigned long line, const char *cause)
{
    int path_size = target_path_length(target);
    counter_add(CATALOG_PARSE_ERRORS, 1);
    if (line)
        log_warn("cannot read manifest %.*s: line %lu: %s", path_size, target, line, cause);
    else
        log_warn("cannot read manifest %.*s: %s", path_size, target, cause);
}

static mpd_manifest *parse(const titles *self, const char *target, span bytes)
{
    text plain = {0}, url = absolute_url(self, target);
    const char *problem = NULL;
    if (gzip_has_magic(bytes)) {
        problem = gzip_inflate(bytes, MANIFEST_MAX_BYTES, &plain);
        bytes = text_span(&plain);
    }
    mpd_error error = {0};
    mpd_manifest *manifest =
        problem ? NULL : mpd_manifest_parse(bytes.data, bytes.size, text_string(&url), &error);
    if (!manifest)
        titles_report_unread(target, error.line, problem ? problem : error.cause);
    text_free(&plain);
    text_free(&url);
    return manifest;
}

manifest_facts titles_learn(titles *self, const char *target, span bytes)
{
    mpd_manifest *manifest = parse(self, target, bytes);
    if (!manifest)
        return (manifest_facts){.subject.role = ROLE_PLAYLIST};
    counter_add(CATALOG_MANIFESTS, 1);
    mpd_summary summary = mpd_manifest_summary(manifest);
    mpd_learned learned = {0};
    pthread_rwlock_wrlock(&self->lock);
    bool kept = mpd_catalog_learn(self->catalog, manifest, &learned);
    pthread_rwlock_unlock(&self->lock);
    if (kept && self->learned)
        self->learned(self->learned_context,
                      &(title_source){.title = learned.title, .target = target, .bytes = bytes});
    if (!kept)
        log_warn("manifest %.*s does not fit in the catalog; raise --catalog-size",
                 target_path_length(target), target);
    return (manifest_facts){.subject = {.role = summary.dynamic ? ROLE_LIVE_MANIFEST : ROLE_MANIFEST,
                                        .segment.title = kept ? learned.title : 0},
                            .update_period_ms = summary.minimum_update_period_ms,
                            .restarted = kept && learned.restarted};
}

bool titles_rewrite(const titles *self, const char *target, span xml, bool signed_paths, text *rewritten)
{
    text url = absolute_url(self, target);
    mpd_front front = {.origin = self->origin_url, .adds_prefix = signed_paths};
    mpd_rewritten result = mpd_rewrite(xml.data, xml.size, text_string(&url), &front);
    if (result.stranded)
        log_warn(
            "manifest %.*s sends viewers past the cache: %zu of its URLs on the origin have no relative form",
            target_path_length(target), target, result.stranded);
    bool changed = result.xml != NULL;
    if (changed) {
        text_append(rewritten, result.xml, result.size);
        counter_add(CATALOG_REWRITES, 1);
    }
    free(result.xml);
    text_free(&url);
    return changed;
}

bool titles_join_queue(titles *self, size_t bytes)
{
    if (atomic_fetch_add(&self->queued_bytes, bytes) + bytes <= MAX_QUEUED_BYTES)
        return true;
    titles_leave_queue(self, bytes);
    return false;
}

void titles_leave_queue(titles *self, size_t bytes)
{
    self->queued_bytes -= bytes;
}

bool titles_index_range(titles *self, const char *target, mpd_range *range)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = mpd_catalog_index_range(self->catalog, text_string(&url), range);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

void titles_learn_index(titles *self, const char *target, span bytes, uint64_t offset)
{
    mpd_sidx *index = mpd_sidx_parse(bytes.data, bytes.size, offset);
    if (!index)
        return;
    text url = absolute_url(self, target);
    pthread_rwlock_wrlock(&self->lock);
    bool added = mpd_catalog_add_index(self->catalog, text_string(&url), index);
    pthread_rwlock_unlock(&self->lock);
    counter_add(CATALOG_INDEXES, added);
    if (added && self->learned) {
        uint64_t title = titles_identify(self, target, &(mpd_range){offset, offset}).segment.title;
        self->learned(self->learned_context, &(title_source){title, target, bytes, true, offset});
    }
    text_free(&url);
}

typedef struct {
    const char *origin_url;
    text *targets;
} target_list;

static void list_if_on_origin(void *context, const char *url)
{
    target_list *list = context;
    if (location_on_cache(url, list->origin_url, list->targets))
        text_add(list->targets, "\n");
}

void titles_list_unindexed(titles *self, uint64_t title, text *targets)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_unindexed(self->catalog, title, list_if_on_origin,
                                &(target_list){self->origin_url, targets});
    pthread_rwlock_unlock(&self->lock);
}

void titles_on_learn(titles *self, void (*learned)(void *context, const title_source *source), void *context)
{
    self->learned = learned;
    self->learned_context = context;
}

static void append_id(void *context, uint64_t title, const char *url)
{
    (void)url;
    text_append(context, &title, sizeof title);
}

void titles_list(titles *self, text *ids)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_titles(self->catalog, append_id, ids);
    pthread_rwlock_unlock(&self->lock);
}

static bool holds(titles *self, uint64_t title)
{
    pthread_rwlock_rdlock(&self->lock);
    bool held = mpd_catalog_title_url(self->catalog, title) != NULL;
    pthread_rwlock_unlock(&self->lock);
    return held;
}

bool titles_read(titles *self, uint64_t title, void (*read)(void *context, const mpd_manifest *manifest),
                 void *context)
{
    pthread_rwlock_rdlock(&self->lock);
    const mpd_manifest *manifest = mpd_catalog_manifest(self->catalog, title);
    if (manifest && read)
        read(context, manifest);
    pthread_rwlock_unlock(&self->lock);
    return manifest != NULL;
}

typedef struct {
    task work;
    node *owner;
    cached manifest;
} relearning;

static void relearn(task *work)
{
    relearning *self = CONTAINER_OF(work, relearning, work);
    titles *known = self->owner->titles;
    const entry *head = self->manifest.entry;
    text bytes = {0}, target = {0};
    text_append(&target, head->strings, head->url_size);
    if (!holds(known, head->facts.subject.segment.title) && body_flatten(self->manifest.body, &bytes)) {
        manifest_facts learned = titles_learn(known, text_string(&target), text_span(&bytes));
        indexes_read_stored(self->owner, learned.subject.segment.title);
    }
    text_free(&bytes);
    text_free(&target);
    known->relearning--;
    titles_leave_queue(known, self->manifest.body->size);
    cached_release(&self->manifest);
    free(self);
}

void titles_refresh(node *owner, cached manifest)
{
    titles *self = owner->titles;
    uint64_t title = manifest.entry->facts.subject.segment.title;
    if (!title || holds(self, title) || self->relearning >= MAX_RELEARNING)
        return;
    relearning *job = malloc(sizeof *job);
    if (!job || !titles_join_queue(self, manifest.body->size)) {
        free(job);
        return;
    }
    *job = (relearning){.work.run = relearn, .owner = owner, .manifest = cached_retain(manifest)};
    self->relearning++;
    task_thread_post(owner->parser, &job->work);
}

typedef struct {
    text url;
    selector *which;
} title_search;

static void select_if_at_url(void *context, uint64_t title, const char *url)
{
    title_search *search = context;
    if (strcmp(url, text_string(&search->url)) == 0)
        selector_add_title(search->which, title);
}

void titles_select(titles *self, selector *which)
{
    span rest = which->path, path = span_cut(&rest, '?');
    title_search search = {.url = absolute_url(self, ""), .which = which};
    text_append(&search.url, path.data, path.size);
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_titles(self->catalog, select_if_at_url, &search);
    pthread_rwlock_unlock(&self->lock);
    text_free(&search.url);
}

mpd_catalog_usage titles_measure(titles *self)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_usage usage = mpd_catalog_measure(self->catalog);
    pthread_rwlock_unlock(&self->lock);
    return usage;
}
