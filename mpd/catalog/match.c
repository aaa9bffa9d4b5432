#include "mpd/catalog/match.h"

#include "mpd/catalog/claim.h"
#include "mpd/catalog/family.h"
#include "mpd/catalog/update.h"
#include "mpd/catalog/window.h"

/* These bound a lookup whatever the catalog holds. */
enum { MAX_SHAPES = 64, MAX_CANDIDATES = 128, MAX_TIED_USES = 8 };

typedef struct {
    const mpd_index *index;
    mpd_slice location;
    mpd_slice arguments[2 * MPD_MAX_ARGUMENTS];
    size_t argument_count;
    const mpd_search *query;
    mpd_match best;
    size_t best_score;    /* 0 until something matches */
    size_t best_strength; /* see mpd_claim_strength */
    bool at_manifest_path;
} search;

static bool locate_in_stretch(const mpd_use *use, uint64_t number, mpd_slot *slot)
{
    const mpd_stretch *stretch = mpd_stretch_from(use->track, use->index);
    if (number < use->span.first || number > use->span.last || (number - stretch->number) % stretch->step)
        return false;
    *slot = mpd_track_slot(use->track, (int64_t)(use->index + (number - stretch->number) / stretch->step));
    return true;
}

static bool try_use(const mpd_use *use, uint64_t point, const mpd_range *range, mpd_match *match)
{
    match->use = use;
    if (strchr(use->pattern->canonical, '{'))
        return use->track->stretches ? locate_in_stretch(use, point, &match->slot)
                                     : mpd_track_locate(use->track, &match->values, &match->slot);
    if (point < use->span.first || point > use->span.last ||
        (use->nested && (!range || range->last > use->span.last)))
        return false;
    match->slot = mpd_track_slot(use->track, use->index);
    match->slot.listed = true;
    return true;
}

/* How many uses have a span that starts at or before `point`. */
static size_t count_started(const mpd_resource *resource, uint64_t point)
{
    size_t low = 0, high = resource->use_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (resource->uses[middle].span.first <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A file that is read by range is, as a whole, its representation's media. */
static bool choose_whole(const mpd_resource *resource, mpd_match *match)
{
    const mpd_use *use = &resource->uses[0];
    if (use->ranged) {
        const mpd_use *last = &resource->uses[resource->uses[resource->use_count - 1].furthest];
        for (size_t i = 0; i < resource->use_count && i < MAX_TIED_USES && use->kind != MPD_MEDIA; i++) {
            if (resource->uses[i].kind == MPD_MEDIA)
                use = &resource->uses[i];
        }
        if (use->kind != MPD_MEDIA && last->kind == MPD_MEDIA)
            use = last;
    }
    return try_use(use, use->span.first, &use->span, match);
}

static bool choose_use(const mpd_resource *resource, const mpd_range *range, mpd_match *match)
{
    const mpd_values *values = &match->values;
    bool templated = values->has[MPD_NUMBER] || values->has[MPD_TIME] || values->has[MPD_SUB_NUMBER];
    if (!templated && !range)
        return choose_whole(resource, match);
    uint64_t point =
        templated ? values->value[values->has[MPD_NUMBER] ? MPD_NUMBER : MPD_TIME] : range->first;

    /* The uses that start nearest before it, then one that started earlier and reaches further, then the one
     * after, whose live window it may just have left. */
    const mpd_use *candidates[MAX_TIED_USES + 2];
    size_t count = 0, started = count_started(resource, point);
    if (started > 0) {
        const mpd_use *nearest = &resource->uses[started - 1];
        size_t tied = nearest->span.first > 0 ? count_started(resource, nearest->span.first - 1) : 0;
        while (tied < started && count < MAX_TIED_USES)
            candidates[count++] = &resource->uses[tied++];
        candidates[count++] = &resource->uses[nearest->furthest];
    }
    if (started < resource->use_count)
        candidates[count++] = &resource->uses[started];

    bool found = false;
    for (size_t i = 0; i < count && !(found && match->slot.listed); i++) {
        mpd_match trial = *match;
        if (try_use(candidates[i], point, range, &trial) && (!found || trial.slot.listed)) {
            *match = trial;
            found = true;
        }
    }
    return found;
}

static bool match_argument(const search *self, mpd_slice wanted, mpd_values *values)
{
    for (size_t i = 0; i < self->argument_count; i++) {
        mpd_values trial = *values;
        if (mpd_pattern_match(wanted, self->arguments[i], &trial)) {
            *values = trial;
            return true;
        }
    }
    return false;
}

/* No manifest has a say outside its realm. Only its own segments are at a manifest's path, and only with a
 * query. */
static bool may_claim(const search *self, const mpd_link *link)
{
    return link->resource && mpd_is_multivariant(link->version->manifest) == self->query->playlist &&
           mpd_slice_equals(mpd_url_realm(link->version->manifest->canonical),
                            mpd_url_realm(self->location.data)) &&
           (!self->at_manifest_path ||
            (mpd_url_query(link->resource->canonical).size > 0 &&
             mpd_slice_equals(mpd_url_before_query(link->version->manifest->canonical), self->location)));
}

static bool beats_best(const search *self, const mpd_link *link, size_t strength, size_t score)
{
    if (strength != self->best_strength)
        return strength > self->best_strength;
    if (score != self->best_score)
        return score > self->best_score;
    return mpd_claim_wins_tie(link->version, self->best.version);
}

/* Returns whether the request has all of the pattern's arguments and the manifest lists the segment. Once
 * that is `settled`, only a stronger claim is worth a look. */
static bool consider(search *self, const mpd_link *link, bool settled)
{
    const mpd_resource *resource = link->resource;
    mpd_match match = {.version = link->version};
    size_t strength = mpd_claim_strength(link->version->manifest, self->location);
    size_t top_score = settled ? 0 : 4 * (self->argument_count + 1);
    if (!may_claim(self, link) || !beats_best(self, link, strength, top_score) ||
        !mpd_pattern_match(mpd_url_before_query(resource->canonical), self->location, &match.values))
        return false;
    size_t agreed = 0;
    bool complete = true;
    for (mpd_slice query = mpd_url_query(resource->canonical), wanted; mpd_query_next(&query, &wanted);) {
        if (match_argument(self, wanted, &match.values))
            agreed++;
        else if (mpd_is_token(link->version, wanted))
            complete = false;
        else
            return false;
    }
    if (!choose_use(resource, self->query->range, &match))
        return false;
    size_t score = 1 + 4 * agreed + 2 * (size_t)match.slot.listed + complete;
    if (!beats_best(self, link, strength, score))
        return false;
    self->best_score = score;
    self->best_strength = strength;
    self->best = match;
    return complete && match.slot.listed;
}

/* A pattern is filed under its path, and under its path with each argument. Starting from the emptiest bucket
 * finds it quickly even when thousands of titles share the path. */
static void search_shape(search *self, const mpd_shape *shape)
{
    uint64_t key = mpd_shape_key(shape, self->location);
    const mpd_bucket *by_path = mpd_index_find(self->index, key);
    if (!by_path)
        return;
    const mpd_bucket *buckets[2 * MPD_MAX_ARGUMENTS + 1];
    size_t count = 0;
    for (size_t i = 0; i < self->argument_count && by_path->link_count > 1; i++) {
        const mpd_bucket *bucket = mpd_index_find(self->index, mpd_hash(key, self->arguments[i]));
        if (!bucket)
            continue;
        size_t place = count++;
        for (; place > 0 && buckets[place - 1]->link_count > bucket->link_count; place--)
            buckets[place] = buckets[place - 1];
        buckets[place] = bucket;
    }
    buckets[count++] = by_path;

    const mpd_search *query = self->query;
    size_t budget = MAX_CANDIDATES;
    bool settled = false;
    for (size_t i = 0; i < count; i++) {
        bool was_settled = settled;
        for (const mpd_link *link = buckets[i]->links; link && budget > 0; link = link->next) {
            if (query->admits && !query->admits(query->context, link->version->title))
                continue;
            settled |= consider(self, link, was_settled);
            budget--;
        }
    }
}

bool mpd_match_best(const mpd_catalog *catalog, const char *url, const mpd_search *query, mpd_match *match)
{
    mpd_buffer canonical;
    mpd_url_canonicalize(url, false, &canonical);
    mpd_url_standing standing =
        query->playlist ? URL_FREE : mpd_claim_standing(&catalog->index, canonical.data);
    if (canonical.overflowed || standing == URL_MANIFEST)
        return false;
    search self = {.index = &catalog->index,
                   .location = mpd_url_before_query(canonical.data),
                   .query = query,
                   .at_manifest_path = standing == URL_AT_MANIFEST_PATH};
    mpd_slice sent = mpd_url_query(canonical.data);
    while (self.argument_count < sizeof self.arguments / sizeof *self.arguments &&
           mpd_query_next(&sent, &self.arguments[self.argument_count]))
        self.argument_count++;

    /* Plain URLs before templates, since a tie stays with the first seen. */
    search_shape(&self, &(mpd_shape){0});
    const mpd_bucket *skeleton = mpd_index_find(self.index, mpd_skeleton_key(self.location));
    const mpd_shape_entry *entry = skeleton ? skeleton->shapes : NULL;
    for (size_t i = 0; entry && i < MAX_SHAPES; i++, entry = entry->next)
        search_shape(&self, &entry->shape);
    if (self.best_score == 0)
        return false;
    *match = self.best;
    return true;
}

bool mpd_is_title(const void *wanted, const mpd_title *title)
{
    return title == wanted;
}

bool mpd_is_mpd(const void *context, const mpd_title *title)
{
    (void)context;
    return title->current->manifest->summary.format == MPD_DASH;
}

/* The playlist's word stands where the MPD is left over from another run, or lacks a file's index. */
static void prefer_twin(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_match *match)
{
    const mpd_title *twin =
        match->use->part ? NULL : mpd_find_title(catalog, match->version->title->family.twin);
    mpd_match other;
    if (twin &&
        mpd_match_best(catalog, url, &(mpd_search){.range = range, .admits = mpd_is_title, .context = twin},
                       &other) &&
        other.use->track->live == match->use->track->live &&
        (!other.use->track->indexable || other.use->track->sidx))
        *match = other;
}

bool mpd_match_request(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_match *match)
{
    if (!mpd_match_best(catalog, url, &(mpd_search){.range = range}, match))
        return false;
    mpd_family_touch(catalog, match->version->title);
    prefer_twin(catalog, url, range, match);
    return true;
}
