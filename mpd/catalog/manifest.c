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
