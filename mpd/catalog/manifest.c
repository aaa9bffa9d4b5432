#include "mpd/catalog/model.h"

#include <stdlib.h>

void mpd_manifest_free(mpd_manifest *manifest)
{
    if (!manifest)
        return;
    for (size_t i = 0; i < manifest->track_count; i++)
        free(manifest->tracks[i].sidx);
    mpd_arena_free(&manifest->arena);
    free(manifest);
}

mpd_summary mpd_manifest_summary(const mpd_manifest *manifest)
{
    return manifest->summary;
}

const mpd_representation *mpd_manifest_representation(const mpd_manifest *manifest, size_t index)
{
    return index < manifest->track_count ? &manifest->tracks[index].about : NULL;
}

static int compare_key(const void *key, const void *track)
{
    uint64_t wanted = *(const uint64_t *)key, found = (*(mpd_track *const *)track)->key;
    return (wanted > found) - (wanted < found);
}

const mpd_track *mpd_find_track(const mpd_manifest *manifest, uint64_t key)
{
    mpd_track *const *found =
        bsearch(&key, manifest->tracks_by_key, manifest->track_count, sizeof(mpd_track *), compare_key);
    return found ? *found : NULL;
}

bool mpd_manifest_export(const mpd_manifest *manifest, mpd_slice name, mpd_buffer *value)
{
    for (size_t i = 0; i < manifest->definition_count; i++) {
        if (mpd_slice_equals(mpd_slice_of(manifest->definitions[i].name), name)) {
            mpd_buffer_add(value, mpd_slice_of(manifest->definitions[i].value));
            return true;
        }
    }
    return false;
}
