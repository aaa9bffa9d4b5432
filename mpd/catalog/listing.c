#include "mpd/catalog/listing.h"

#include "mpd/catalog/timeline.h"

const char *mpd_manifest_url(const mpd_manifest *manifest)
{
    return manifest->url;
}

mpd_listing mpd_list(const mpd_manifest *manifest, uint64_t title, size_t representation)
{
    const mpd_track *track = &manifest->tracks[representation];
    uint64_t listed = track->route_count ? track->count : 0;
    return (mpd_listing){.representation = mpd_hash_pair(title, track->key),
                         .first_position = track->earlier_segments,
                         .count = track->sidx ? track->sidx->count : listed,
                         .start_ms = track->period_start_us / 1000,
                         .single_file = track->single_file,
                         .needs_index = track->indexable && !track->sidx,
                         .index_range = track->index_range};
}

static const mpd_address *address_of(const mpd_track *track, uint64_t segment)
{
    return &track->routes[0].media[track->templated || track->sidx ? 0 : segment];
}

mpd_range mpd_list_range(const mpd_manifest *manifest, size_t representation, uint64_t segment)
{
    const mpd_track *track = &manifest->tracks[representation];
    if (track->sidx)
        return mpd_sidx_range(track->sidx, segment);
    const mpd_address *address = address_of(track, segment);
    return address->ranged ? address->range : (mpd_range){0, UINT64_MAX};
}

int64_t mpd_list_start_ms(const mpd_manifest *manifest, size_t representation, uint64_t segment)
{
    const mpd_track *track = &manifest->tracks[representation];
    uint64_t time = mpd_track_slot(track, (int64_t)segment).time;
    uint64_t elapsed = time > track->time_offset ? time - track->time_offset : 0;
    return mpd_add(track->period_start_us / 1000, (int64_t)mpd_scale(elapsed, 1000, track->timescale));
}

bool mpd_list_init(const mpd_manifest *manifest, size_t representation, mpd_buffer *url)
{
    const mpd_track *track = &manifest->tracks[representation];
    if (track->route_count == 0 || !track->routes[0].init)
        return false;
    mpd_pattern_expand(track->routes[0].init->url, &(mpd_values){0}, url);
    return !url->overflowed;
}

bool mpd_list_media(const mpd_manifest *manifest, size_t representation, uint64_t segment, uint64_t part,
                    mpd_buffer *url)
{
    const mpd_track *track = &manifest->tracks[representation];
    mpd_slot slot = mpd_track_slot(track, (int64_t)segment);
    if (part > 1 && (!track->templated || part > slot.parts))
        return false;
    mpd_values values = {
        .value = {[MPD_NUMBER] = slot.number, [MPD_TIME] = slot.time, [MPD_SUB_NUMBER] = part}};
    mpd_pattern_expand(address_of(track, segment)->pattern->url, &values, url);
    return !url->overflowed;
}
