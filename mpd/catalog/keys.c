/* The sorting and hashing that the catalog needs, done while parsing so that learning is short. */
#include "mpd/catalog/builder.h"
#include "mpd/catalog/window.h"

#include <stdlib.h>
#include <string.h>

/* Keep the kinds of key apart in the one table that holds them all. Title ids depend on the values. */
enum { SEED_CLOCK = 1, SEED_MANIFEST, SEED_UPDATE, SEED_KEY };
/* Of a live playlist: two copies that are some seconds apart share one of them. */
enum { IDENTIFYING_SEGMENTS = 8 };

#define COMPARE(left, right) (((left) > (right)) - ((left) < (right)))

uint64_t mpd_manifest_path_key(const char *canonical)
{
    uint64_t key = mpd_hash(SEED_MANIFEST, mpd_url_path(canonical));
    mpd_slice realm = mpd_url_realm(canonical);
    return realm.size ? mpd_hash(key, realm) : key;
}

uint64_t mpd_manifest_url_key(const char *canonical)
{
    return mpd_hash(mpd_manifest_path_key(canonical), mpd_url_query(canonical));
}

/* Players add arguments of their own to these. */
uint64_t mpd_reference_key(mpd_reference kind, const char *canonical)
{
    static const uint64_t seeds[] = {
        [MPD_CLOCK] = SEED_CLOCK, [MPD_UPDATE] = SEED_UPDATE, [MPD_DECRYPTION_KEY] = SEED_KEY};
    return mpd_hash(seeds[kind], mpd_url_before_query(canonical));
}

static int compare_patterns(const mpd_use *left, const mpd_use *right)
{
    return left->pattern == right->pattern ? 0 : strcmp(left->pattern->canonical, right->pattern->canonical);
}

static int compare_uses(const void *left_item, const void *right_item)
{
    const mpd_use *left = left_item, *right = right_item;
    int order = compare_patterns(left, right);
    if (order == 0)
        order = COMPARE(left->span.first, right->span.first);
    if (order == 0)
        order = COMPARE(left->kind, right->kind);
    /* Of periods that repeat a URL, viewers reach the first of a static title and the last of a live one. */
    if (order == 0 && left->track->live)
        order = COMPARE(right->track->about.period, left->track->about.period);
    if (order == 0)
        order = COMPARE(left->track, right->track);
    return order != 0 ? order : COMPARE(left->index, right->index);
}

static int compare_tracks(const void *left, const void *right)
{
    return COMPARE((*(mpd_track *const *)left)->key, (*(mpd_track *const *)right)->key);
}

static bool sort_tracks(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    mpd_track **sorted =
        mpd_allocate(&builder->document, &manifest->arena, manifest->track_count, sizeof(mpd_track *));
    if (!sorted)
        return false;
    for (size_t i = 0; i < manifest->track_count; i++)
        sorted[i] = &manifest->tracks[i];
    qsort(sorted, manifest->track_count, sizeof(mpd_track *), compare_tracks);
    for (size_t i = 1; i < manifest->track_count; i++) {
        if (sorted[i]->key <= sorted[i - 1]->key)
            sorted[i]->key = sorted[i - 1]->key + 1;
    }
    manifest->tracks_by_key = sorted;
    return true;
}

static bool group_uses(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    size_t count = builder->uses.count, distinct = 0;
    if (count == 0)
        return true;
    mpd_use *uses = mpd_keep_array(builder, &builder->uses, sizeof *uses);
    if (!uses)
        return false;
    qsort(uses, count, sizeof *uses, compare_uses);
    for (size_t i = 0; i < count; i++)
        distinct += i == 0 || compare_patterns(&uses[i - 1], &uses[i]) != 0;
    manifest->resources = mpd_allocate(&builder->document, &manifest->arena, distinct, sizeof(mpd_resource));
    if (!manifest->resources)
        return false;
    for (size_t first = 0, i = 0; first < count; first = i) {
        size_t furthest = first;
        for (; i < count && compare_patterns(&uses[first], &uses[i]) == 0; i++) {
            if (uses[i].span.last > uses[furthest].span.last ||
                (uses[i].span.last == uses[furthest].span.last && uses[furthest].nested))
                furthest = i;
            uses[i].furthest = (uint32_t)(furthest - first);
        }
        manifest->resources[manifest->resource_count++] = (mpd_resource){
            .canonical = uses[first].pattern->canonical, .uses = uses + first, .use_count = i - first};
    }
    return true;
}

static void add_key(mpd_manifest *manifest, uint64_t hash, const mpd_resource *resource)
{
    manifest->keys[manifest->key_count++] = (mpd_key){hash, resource};
}

/* Two manifests at one path can be one title only if they share such a use. */
static bool identifies(const mpd_builder *builder, const mpd_use *use)
{
    if (mpd_is_media_playlist(builder->manifest))
        return false;
    if (use->track->live)
        return use->kind != MPD_INDEX && (!use->ranged || use->index == 0);
    return use->kind == MPD_MEDIA && use->index == 0 &&
           use->track->about.period == builder->manifest->main_period;
}

/* These two add the identifying keys, and return the manifest's id. */
static uint64_t identify_by_uses(mpd_builder *builder, uint64_t path)
{
    mpd_manifest *manifest = builder->manifest;
    const mpd_use *anchor = NULL;
    for (size_t i = 0; i < builder->uses.count; i++) {
        const mpd_use *use = (const mpd_use *)builder->uses.items + i;
        if (!identifies(builder, use))
            continue;
        add_key(manifest, mpd_hash(path, mpd_url_path(use->pattern->canonical)), NULL);
        if (!anchor || (anchor->track == use->track && use->kind == MPD_INIT))
            anchor = use;
    }
    /* Where periods come and go, processes that join at different times see different segment paths. */
    bool rolls = anchor && anchor->track->live && anchor->track->period_start_us > 0 &&
                 mpd_url_query(manifest->canonical).size == 0;
    return anchor && !rolls ? mpd_hash(path, mpd_url_path(anchor->pattern->canonical)) : path;
}

static uint64_t identify_by_window(mpd_manifest *playlist, uint64_t path)
{
    const mpd_track *track = playlist->tracks;
    uint64_t id = path, first = playlist->window.anchor, end = first + 1;
    if (track->live) {
        end = track->count;
        first = end > IDENTIFYING_SEGMENTS ? end - IDENTIFYING_SEGMENTS : 0;
    }
    for (uint64_t i = first; i < end; i++) {
        mpd_buffer url;
        if (!mpd_window_spell(playlist, i, &url))
            continue;
        mpd_slice segment = mpd_url_path(url.data);
        id = mpd_hash(path, segment);
        add_key(playlist, track->live ? mpd_hash_pair(id, track->start_number + i) : id, NULL);
        if (track->live) /* only its folder lasts */
            id = mpd_hash(path, mpd_path_folder(segment));
    }
    return mpd_url_query(playlist->canonical).size ? id : path;
}

static void add_identities(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    uint64_t path = mpd_manifest_path_key(manifest->canonical);
    add_key(manifest, mpd_manifest_url_key(manifest->canonical), NULL);
    uint64_t id = mpd_is_media_playlist(manifest) ? identify_by_window(manifest, path)
                                                  : identify_by_uses(builder, path);
    manifest->identity_count = manifest->key_count;
    add_key(manifest, path, NULL);
    manifest->title = id != 0 ? id : 1;
}

static void add_resource_keys(mpd_manifest *manifest, mpd_resource *resource)
{
    mpd_slice location = mpd_url_before_query(resource->canonical);
    resource->shape = mpd_shape_of(location);
    if (resource->shape.count > 0)
        resource->skeleton = mpd_skeleton_key(location);
    uint64_t key = mpd_shape_key(&resource->shape, location);
    /* A playlist's template stands for the segments that it lists, and no others. */
    manifest->paths_digest +=
        mpd_is_media_playlist(manifest) ? mpd_hash_pair(key, resource->uses->span.first) : key;
    manifest->shaped_count += resource->shape.count > 0;
    add_key(manifest, key, resource);
    for (mpd_slice query = mpd_url_query(resource->canonical), argument; mpd_query_next(&query, &argument);) {
        if (!memchr(argument.data, '{', argument.size))
            add_key(manifest, mpd_hash(key, argument), resource);
    }
}

bool mpd_build_keys(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    if (!sort_tracks(builder) || !group_uses(builder))
        return false;
    size_t room = 2 + builder->references.count + manifest->resource_count; /* and its own URL and path */
    room += mpd_is_media_playlist(manifest) ? IDENTIFYING_SEGMENTS : 0;
    for (size_t i = 0; i < builder->uses.count; i++)
        room += identifies(builder, (const mpd_use *)builder->uses.items + i);
    for (size_t i = 0; i < manifest->resource_count; i++)
        room += mpd_query_count(mpd_url_query(manifest->resources[i].canonical));
    manifest->keys = mpd_allocate(&builder->document, &manifest->arena, room, sizeof(mpd_key));
    if (!manifest->keys)
        return false;
    add_identities(builder);
    for (size_t i = 0; i < builder->references.count; i++)
        add_key(manifest, ((const uint64_t *)builder->references.items)[i], NULL);
    for (size_t i = 0; i < manifest->resource_count; i++)
        add_resource_keys(manifest, &manifest->resources[i]);
    return true;
}
