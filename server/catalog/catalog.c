#include "server/catalog/catalog.h"

#include "mpd/catalog/sidx.h"
#include "mpd/formats.h"
#include "server/base/counters.h"
#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/http/ignored_path.h"
#include "server/http/target.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

struct catalog {
    const current_config *settings;
    /* The default site's, as at the start. Title ids depend on its path, and are stored and sent to peers. */
    const char *origin_url;
    pthread_rwlock_t lock;
    mpd_catalog *titles;
    void (*learned)(void *context, const title_source *source);
    void *learned_context;
};

catalog *catalog_create(const current_config *settings)
{
    uint8_t hash_key[16];
    randombytes_buf(hash_key, sizeof hash_key);
    catalog *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    /* Steady misses must not keep a live manifest's update waiting. */
    *self = (catalog){.settings = settings,
                      .origin_url = origin_base_url((*settings)->origin),
                      .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                      .titles = mpd_catalog_create((*settings)->catalog_size, hash_key)};
    if (self->titles)
        return self;
    free(self);
    return NULL;
}

void catalog_free(catalog *self)
{
    if (self)
        mpd_catalog_free(self->titles);
    free(self);
}

/* A site's route is its realm, in hex so that it passes for a host name. */
static text absolute_url(const catalog *self, const char *target)
{
    text url = {0};
    site_target parts = site_target_of(span_of(target));
    text_add(&url, parts.route.size ? MPD_REALM_SCHEME "x" : self->origin_url);
    for (size_t i = strlen(SITE_ROUTE); i < parts.route.size; i++) {
        static const char digits[] = "0123456789abcdef";
        unsigned char byte = (unsigned char)target[i];
        text_append(&url, (char[]){digits[byte >> 4], digits[byte & 15]}, 2);
    }
    text_add(&url, parts.rest.data);
    return url;
}

/* The reverse, for a manifest's URL. False if no target stands for it. Takes no lock. */
static bool append_target(const catalog *self, const char *url, text *target)
{
    mpd_slice realm = mpd_url_realm(url);
    const char *path = realm.size ? realm.data + realm.size : url_below(url, self->origin_url);
    char label[MAX_SITE_NAME + 1 + HOST_MAX_BYTES];
    size_t size = 0;
    if (!path || path[0] != '/' || path_is_reserved(span_of(path)) ||
        (realm.size && sodium_hex2bin((unsigned char *)label, sizeof label, realm.data + 1, realm.size - 1,
                                      NULL, &size, NULL) != 0))
        return false;
    text_printf(target, "%s%.*s%s", realm.size ? SITE_ROUTE : "", (int)size, label, path);
    return !target->failed;
}

/* Being named as a clock, a patch or a key adds to what is known of a URL, and overrides nothing. */
static media_info identify_unlisted(const catalog *self, const char *target, const char *url)
{
    static const media_info by_reference[] = {[MPD_UNNAMED] = {ROLE_OTHER},
                                              [MPD_CLOCK] = {ROLE_CLOCK},
                                              [MPD_UPDATE] = {ROLE_VOLATILE},
                                              [MPD_DECRYPTION_KEY] = {ROLE_OTHER, .segment.traits = MPD_KEY}};
    media_info found = media_of_path(span_of(target));
    if (found.role == ROLE_MANIFEST) {
        mpd_catalog_find_playlist(self->titles, url, &found.segment);
        return found;
    }
    if (media_is_for_player(&found))
        return found;
    /* With no telling name, only having been read makes it a playlist. */
    if (mpd_catalog_find_playlist(self->titles, url, &found.segment) && found.segment.duration_ms)
        return (media_info){ROLE_MANIFEST, found.segment};
    return by_reference[mpd_catalog_reference(self->titles, url)];
}

media_info catalog_identify(catalog *self, const char *target, const mpd_range *range)
{
    media_info found = {0};
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    if (mpd_catalog_find(self->titles, text_string(&url), range, &found.segment))
        found.role = found.segment.live ? ROLE_LIVE_SEGMENT : ROLE_SEGMENT;
    else
        found = identify_unlisted(self, target, text_string(&url));
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

media_info catalog_identify_slice(catalog *self, const char *target, uint64_t slice)
{
    /* A slice is known by its last byte, lest the first one pass for an init segment. */
    uint64_t last = (slice + 1) * SLICE_SIZE - 1;
    media_info found =
        slice == WHOLE_RESOURCE ? (media_info){0} : catalog_identify(self, target, &(mpd_range){last, last});
    return role_is_listed(found.role) ? found : catalog_identify(self, target, NULL);
}

bool catalog_ladder(catalog *self, const char *target, const mpd_range *range, mpd_ladder *ladder)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = mpd_catalog_ladder(self->titles, text_string(&url), range, ladder);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

bool catalog_next(catalog *self, const char *target, const mpd_range *range, int rung,
                  catalog_location *following)
{
    mpd_location place;
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = rung < 0 ? mpd_catalog_next(self->titles, text_string(&url), range, &place)
                          : mpd_catalog_switch(self->titles, text_string(&url), range, (size_t)rung, &place);
    pthread_rwlock_unlock(&self->lock);
    if (found) {
        *following = (catalog_location){.ranged = place.ranged, .range = place.range};
        found = mpd_slice_equals(mpd_url_realm(place.url), mpd_url_realm(url.data)) &&
                append_target(self, place.url, &following->target);
        free(place.url);
    }
    text_free(&url);
    return found;
}

bool catalog_title_lists(catalog *self, uint64_t title, const char *target)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool listed = mpd_catalog_title_lists(self->titles, title, text_string(&url));
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return listed;
}

void catalog_append_path(catalog *self, uint64_t title, text *path)
{
    pthread_rwlock_rdlock(&self->lock);
    const mpd_manifest *manifest = mpd_catalog_manifest(self->titles, title);
    if (manifest)
        append_target(self, mpd_manifest_url(manifest), path);
    pthread_rwlock_unlock(&self->lock);
}

void catalog_report_unread(const char *target, unsigned long line, const char *cause)
{
    int path_size = target_path_length(target);
    counter_add(CATALOG_PARSE_ERRORS, 1);
    if (line)
        log_warn("cannot read manifest %.*s: line %lu: %s", path_size, target, line, cause);
    else
        log_warn("cannot read manifest %.*s: %s", path_size, target, cause);
}

typedef struct {
    catalog *owner;
    span folder; /* the manifest's, with its route */
} listing_filter;

/* The manifest's own folder has lost its ignored parts already. */
static void strip_listed(void *context, mpd_buffer *url)
{
    const listing_filter *self = context;
    text target = {0}, stripped = {0};
    const config *settings = append_target(self->owner, url->data, &target)
                                 ? site_target_settings(*self->owner->settings, text_span(&target))
                                 : NULL;
    if (settings && settings->ignored_in_path) {
        site_target parts = site_target_of(text_span(&target));
        span query = parts.rest, path = span_cut(&query, '?');
        bool is_inside = strncmp(target.data, self->folder.data, self->folder.size) == 0;
        text_append(&stripped, url->data, url->size - parts.rest.size);
        ignored_path_strip(settings->ignored_in_path, path,
                           is_inside ? self->folder.size - parts.route.size - 1 : 0, &stripped);
        text_add(&stripped, path.data + path.size);
    }
    if (stripped.size && !stripped.failed) {
        mpd_buffer_clear(url);
        mpd_buffer_add(url, mpd_slice_of(stripped.data));
    }
    text_free(&target);
    text_free(&stripped);
}

static bool import(void *context, const char *url, mpd_slice name, mpd_buffer *value)
{
    catalog *self = ((const listing_filter *)context)->owner;
    pthread_rwlock_rdlock(&self->lock);
    bool found = mpd_catalog_import(self->titles, url, name, value);
    pthread_rwlock_unlock(&self->lock);
    return found;
}

static mpd_manifest *parse(catalog *self, const char *target, span bytes, int64_t now_ms, int64_t age_ms)
{
    text plain = {0}, url = absolute_url(self, target);
    const char *problem = gzip_unpack(&bytes, MANIFEST_MAX_BYTES, &plain);
    mpd_error error = {0};
    mpd_source source = {.url = text_string(&url),
                         .now_ms = now_ms,
                         .age_ms = age_ms,
                         .import = import,
                         .filter = (*self->settings)->sites->has_path_pattern ? strip_listed : NULL,
                         .context = &(listing_filter){self, url_folder(span_of(target))}};
    mpd_manifest *manifest = problem ? NULL : mpd_manifest_read(bytes.data, bytes.size, &source, &error);
    if (!manifest)
        catalog_report_unread(target, error.line, problem ? problem : error.cause);
    text_free(&plain);
    text_free(&url);
    return manifest;
}

/* A NUL-terminated line for each, to be logged once the catalog has taken the manifest. */
static void describe_faults(const mpd_manifest *manifest, text *lines)
{
    const mpd_representation *each;
    for (size_t i = 0; (each = mpd_manifest_representation(manifest, i)); i++) {
        if (!each->fault)
            continue;
        text_printf(lines, "line %lu: representation \"%.80s\": %s", each->fault->line, each->id,
                    each->fault->cause);
        text_append(lines, "", 1);
    }
}

static void log_faults(const char *target, span lines)
{
    while (lines.size > 0)
        log_warn("cannot read part of manifest %.*s: %s", target_path_length(target), target,
                 span_cut(&lines, '\0').data);
}

manifest_facts catalog_learn(catalog *self, const char *target, span bytes, int64_t now_ms, int64_t age_ms)
{
    mpd_manifest *manifest = parse(self, target, bytes, now_ms, age_ms);
    if (!manifest)
        return (manifest_facts){.media.role = ROLE_VOLATILE};
    counter_add(CATALOG_MANIFESTS, 1);
    mpd_summary summary = mpd_manifest_summary(manifest);
    mpd_learned learned = {0};
    text faults = {0};
    describe_faults(manifest, &faults);
    pthread_rwlock_wrlock(&self->lock);
    bool kept = mpd_catalog_learn(self->titles, manifest, &learned);
    pthread_rwlock_unlock(&self->lock);
    if (learned.new_faults && !faults.failed)
        log_faults(target, text_span(&faults));
    text_free(&faults);
    if (kept && self->learned)
        self->learned(self->learned_context, &(title_source){.title = learned.manifest,
                                                             .target = target,
                                                             .bytes = bytes,
                                                             .since_ms = learned.since_ms});
    if (!kept)
        log_warn("manifest %.*s does not fit in the catalog; raise --catalog-size",
                 target_path_length(target), target);
    return (manifest_facts){.media = {.role = summary.dynamic ? ROLE_LIVE_MANIFEST : ROLE_MANIFEST,
                                      .segment = {.title = learned.title,
                                                  .representation = learned.manifest,
                                                  .duration_ms = summary.target_duration_ms}},
                            .shows_cut = summary.format != MPD_MULTIVARIANT_PLAYLIST,
                            .update_period_ms = summary.minimum_update_period_ms,
                            .restarted = kept && learned.restarted,
                            .repackaged = kept && learned.repackaged};
}

bool catalog_needs_relative_paths(const catalog *self, const char *target)
{
    return !site_target_of(span_of(target)).route.size && mpd_url_path(self->origin_url).size > 0;
}

bool catalog_index_range(catalog *self, const char *target, mpd_range *range)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    bool found = mpd_catalog_index_range(self->titles, text_string(&url), range);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return found;
}

void catalog_learn_index(catalog *self, const char *target, span bytes, uint64_t offset)
{
    mpd_sidx *index = mpd_sidx_parse(bytes.data, bytes.size, offset);
    if (!index)
        return;
    text url = absolute_url(self, target);
    pthread_rwlock_wrlock(&self->lock);
    uint64_t title = mpd_catalog_add_index(self->titles, text_string(&url), index);
    pthread_rwlock_unlock(&self->lock);
    counter_add(CATALOG_INDEXES, title != 0);
    if (title && self->learned)
        self->learned(self->learned_context, &(title_source){title, target, bytes, true, offset, 0});
    text_free(&url);
}

typedef struct {
    const catalog *owner;
    text *targets;
} target_list;

static void list_if_on_origin(void *context, const char *url)
{
    target_list *list = context;
    if (append_target(list->owner, url, list->targets))
        text_add(list->targets, "\n");
}

void catalog_list_unindexed(catalog *self, uint64_t title, text *targets)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_unindexed(self->titles, title, list_if_on_origin, &(target_list){self, targets});
    pthread_rwlock_unlock(&self->lock);
}

void catalog_on_learn(catalog *self, void (*learned)(void *context, const title_source *source),
                      void *context)
{
    self->learned = learned;
    self->learned_context = context;
}

static void append_id(void *context, uint64_t title, const char *url)
{
    (void)url;
    text_append(context, &title, sizeof title);
}

void catalog_list(catalog *self, text *ids)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_manifests(self->titles, append_id, ids);
    pthread_rwlock_unlock(&self->lock);
}

bool catalog_knows(catalog *self, uint64_t id)
{
    pthread_rwlock_rdlock(&self->lock);
    bool known = mpd_catalog_manifest(self->titles, id) != NULL;
    pthread_rwlock_unlock(&self->lock);
    return known;
}

typedef struct {
    const catalog *owner;
    selector at_path, *which;
    text target;
} title_search;

static void select_if_at_path(void *context, uint64_t id, const char *url)
{
    title_search *search = context;
    text_clear(&search->target);
    if (append_target(search->owner, url, &search->target) &&
        selector_matches(&search->at_path, text_span(&search->target), 0))
        selector_add_title(search->which, mpd_catalog_title_of(search->owner->titles, id));
}

void catalog_select(catalog *self, selector *which)
{
    span rest = which->path;
    title_search search = {
        .owner = self, .at_path = {.kind = SELECT_PATH, .path = span_cut(&rest, '?')}, .which = which};
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_visit_manifests(self->titles, select_if_at_path, &search);
    pthread_rwlock_unlock(&self->lock);
    text_free(&search.target);
}

/* A full selector stands for one that has left titles out. */
static void add_name(void *context, uint64_t title)
{
    selector *which = context;
    if (which->title_count + 1 < SELECTOR_MAX_TITLES)
        selector_add_title(which, title);
}

void catalog_select_names(catalog *self, selector *which)
{
    pthread_rwlock_rdlock(&self->lock);
    for (size_t i = 0, count = which->title_count; i < count; i++)
        mpd_catalog_visit_names(self->titles, which->titles[i], add_name, which);
    pthread_rwlock_unlock(&self->lock);
}

bool catalog_visit_tracks(catalog *self, uint64_t title,
                          void (*visit)(void *context, const mpd_title_track *track), void *context)
{
    pthread_rwlock_rdlock(&self->lock);
    bool known = mpd_catalog_visit_tracks(self->titles, title, visit, context);
    pthread_rwlock_unlock(&self->lock);
    return known;
}

uint32_t catalog_weigh(catalog *self, const char *target, uint64_t bytes)
{
    text url = absolute_url(self, target);
    pthread_rwlock_rdlock(&self->lock);
    uint32_t bandwidth = mpd_catalog_weigh(self->titles, text_string(&url), bytes);
    pthread_rwlock_unlock(&self->lock);
    text_free(&url);
    return bandwidth;
}

mpd_catalog_usage catalog_measure(catalog *self)
{
    pthread_rwlock_rdlock(&self->lock);
    mpd_catalog_usage usage = mpd_catalog_measure(self->titles);
    pthread_rwlock_unlock(&self->lock);
    return usage;
}
