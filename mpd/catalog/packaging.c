#include "mpd/catalog/packaging.h"

#include <stdlib.h>
#include <string.h>

static int compare_packagings(const void *left_item, const void *right_item)
{
    const mpd_packaging *left = left_item, *right = right_item;
    if (left->path != right->path)
        return left->path < right->path ? -1 : 1;
    return (left->format > right->format) - (left->format < right->format);
}

static uint64_t hash_format(const mpd_track *track)
{
    uint64_t hash = mpd_hash(track->protection, mpd_slice_of(track->about.codecs));
    hash = mpd_hash_pair(hash, (uint64_t)track->about.width << 32 | track->about.height);
    /* A media playlist's is only worked out from its segments. */
    return mpd_hash_pair(hash, track->stretches ? 0 : track->about.bandwidth);
}

bool mpd_build_packagings(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    mpd_packaging *all =
        mpd_allocate(&builder->document, &manifest->arena, manifest->track_count, sizeof *all);
    if (!all)
        return false;
    size_t count = 0;
    manifest->stream_digest = mpd_hash_pair(manifest->summary.dynamic, (uint64_t)manifest->start_ms);
    for (size_t i = 0; i < manifest->track_count; i++) {
        const mpd_track *track = &manifest->tracks[i];
        const mpd_pattern *lasting = mpd_track_lasting_pattern(track);
        if (!lasting)
            continue;
        mpd_packaging added = {mpd_hash(0, mpd_url_path(lasting->canonical)), hash_format(track)};
        if (track->about.period == builder->manifest->main_period)
            manifest->stream_digest += mpd_hash_pair(added.path, added.format);
        all[count++] = added;
    }
    qsort(all, count, sizeof *all, compare_packagings);
    manifest->packagings = all;
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || compare_packagings(&all[i - 1], &all[i]) != 0)
            all[manifest->packaging_count++] = all[i];
    }
    return true;
}

/* Representations can share a path, and differ by query or range. So a clash is a path at which each manifest
 * has a format that the other lacks. */
bool mpd_packagings_clash(const mpd_manifest *left, const mpd_manifest *right)
{
    const mpd_packaging *only_left = NULL, *only_right = NULL;
    for (size_t i = 0, j = 0; i < left->packaging_count || j < right->packaging_count;) {
        int order = i == left->packaging_count ? 1
                    : j == right->packaging_count
                        ? -1
                        : compare_packagings(&left->packagings[i], &right->packagings[j]);
        if (order < 0)
            only_left = &left->packagings[i];
        if (order > 0)
            only_right = &right->packagings[j];
        if (only_left && only_right && only_left->path == only_right->path)
            return true;
        i += order <= 0;
        j += order >= 0;
    }
    return false;
}
