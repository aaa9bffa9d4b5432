#include "mpd/packaging.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* Under any namespace prefix, and with or without its dashes. 0 if there is none. */
static uint64_t hash_key_id(const mpd_element *protection)
{
    for (const char **attribute = protection->attributes; *attribute; attribute += 2) {
        const char *colon = strchr(attribute[0], ':');
        if (strcmp(colon ? colon + 1 : attribute[0], "default_KID") != 0)
            continue;
        uint64_t hash = 0;
        for (const char *digit = attribute[1]; *digit; digit++) {
            if (isxdigit((unsigned char)*digit))
                hash = mpd_hash_pair(hash, (uint64_t)tolower((unsigned char)*digit));
        }
        return hash;
    }
    return 0;
}

/* Only the cipher and the key are in the segments. DRM systems and licence URLs may differ by viewer. */
uint64_t mpd_read_protection(const mpd_element *element)
{
    const mpd_element *first = mpd_child(element, ELEMENT_CONTENT_PROTECTION);
    const char *cipher = NULL;
    uint64_t key_id = 0;
    for (const mpd_element *each = first; each; each = each->next) {
        const char *scheme = mpd_attribute(each, "schemeIdUri");
        if (scheme && strcasecmp(scheme, "urn:mpeg:dash:mp4protection:2011") == 0)
            cipher = mpd_attribute(each, "value");
        if (!key_id)
            key_id = hash_key_id(each);
    }
    return first ? mpd_hash(key_id, mpd_slice_of(cipher)) : 0;
}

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
    return mpd_hash_pair(hash, track->about.bandwidth);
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
        if (track->about.period == builder->main_period)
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
