#include "mpd/catalog/claim.h"

#include "mpd/catalog/builder.h"

static mpd_slice folder_of(const mpd_manifest *manifest)
{
    return (mpd_slice){manifest->canonical, manifest->folder_size};
}

bool mpd_claim_is_at_home(const mpd_manifest *manifest, mpd_slice location)
{
    mpd_slice folder = folder_of(manifest);
    return location.size >= folder.size && memcmp(location.data, folder.data, folder.size) == 0;
}

size_t mpd_claim_depth(const mpd_manifest *manifest, mpd_slice location)
{
    mpd_slice folder = folder_of(manifest);
    size_t shared = 0;
    for (size_t i = 0; i < folder.size && i < location.size && folder.data[i] == location.data[i]; i++)
        shared += folder.data[i] == '/';
    return shared;
}

/* The more folders they share, the stronger; and at one depth, home beats next door. An I-frame playlist
 * lists pieces of segments that are another playlist's. */
size_t mpd_claim_strength(const mpd_manifest *manifest, mpd_slice location)
{
    if (mpd_is_media_playlist(manifest) && manifest->tracks->trick_mode)
        return 0;
    return 2 * mpd_claim_depth(manifest, location) + mpd_claim_is_at_home(manifest, location);
}

static size_t count_selectors(const mpd_manifest *manifest)
{
    size_t count = 0;
    for (size_t i = 0; i < manifest->argument_count; i++)
        count += !manifest->arguments[i].credential;
    return count;
}

bool mpd_claim_wins_tie(const mpd_manifest_version *challenger, const mpd_manifest_version *holder)
{
    const mpd_manifest *left = challenger->manifest, *right = holder->manifest;
    if (challenger->title == holder->title)
        return challenger != holder && challenger == challenger->title->current;
    /* Of one stream, an MPD says more than a playlist. */
    if (mpd_is_media_playlist(left) != mpd_is_media_playlist(right) &&
        left->summary.dynamic == right->summary.dynamic &&
        mpd_slice_equals(folder_of(left), folder_of(right)))
        return mpd_is_media_playlist(right);
    /* A channel goes before its start-overs. */
    if (mpd_slice_equals(mpd_url_before_query(left->canonical), mpd_url_before_query(right->canonical)))
        return count_selectors(left) < count_selectors(right);
    /* Within a folder, or between live windows, the later manifest knows better. Otherwise a newcomer takes
     * nothing away. */
    if (mpd_slice_equals(folder_of(left), folder_of(right)) ||
        (left->summary.dynamic && right->summary.dynamic))
        return false;
    return challenger->title->serial < holder->title->serial;
}

mpd_url_standing mpd_claim_standing(const mpd_index *index, const char *canonical)
{
    mpd_slice path = mpd_url_path(canonical);
    if (mpd_path_has_suffix(path, ".mpd") || mpd_path_has_suffix(path, ".mpp") ||
        mpd_path_has_suffix(path, ".m3u8"))
        return URL_MANIFEST;
    if (!mpd_index_find(index, mpd_manifest_path_key(canonical)))
        return URL_FREE;
    return mpd_index_find(index, mpd_manifest_url_key(canonical)) ? URL_MANIFEST : URL_AT_MANIFEST_PATH;
}
