#include "mpd/catalog/listing.h"

#include "mpd/catalog/timeline.h"
#include "mpd/catalog/window.h"

const char *mpd_manifest_url(const mpd_manifest *manifest)
{
    return manifest->url;
}

mpd_listing mpd_list(const mpd_manifest *manifest, size_t representation)
{
    const mpd_track *track = &manifest->tracks[representation];
    uint64_t listed = track->route_count ? track->count : 0;
    return (mpd_listing){.first_position = track->earlier_segments,
                         .count = track->sidx ? track->sidx->count : listed,
                         .start_ms = track->period_start_us / 1000,
                         .single_file = track->single_file,
                         .is_trick_mode = track->trick_mode,
                         .needs_index = track->indexable && !track->sidx,
                         .index_range = track->index_range};
}

/* NULL for a gap. */
static const mpd_address *address_of(const mpd_track *track, uint64_t segment)
{
    if (track->stretches) {
        const mpd_stretch *stretch = mpd_stretch_from(track, segment);
        return stretch && stretch->index <= segment ? &stretch->address : NULL;
    }
    return &track->routes[0].media[track->templated || track->sidx ? 0 : segment];
}

mpd_range mpd_list_range(const mpd_manifest *manifest, size_t representation, uint64_t segment)
{
    const mpd_track *track = &manifest->tracks[representation];
    if (track->sidx)
        return mpd_sidx_range(track->sidx, segment);
    const mpd_address *address = address_of(track, segment);
    return address && address->ranged ? address->range : (mpd_range){0, UINT64_MAX};
}

int64_t mpd_list_start_ms(const mpd_manifest *manifest, size_t representation, uint64_t segment)
{
    const mpd_track *track = &manifest->tracks[representation];
    uint64_t time = mpd_track_slot(track, (int64_t)segment).time;
    return mpd_add(track->period_start_us / 1000, (int64_t)mpd_track_elapsed_ms(track, time));
}

bool mpd_list_init(const mpd_manifest *manifest, size_t representation, size_t nth, mpd_buffer *url)
{
    const mpd_track *track = &manifest->tracks[representation];
    const mpd_pattern *init = nth < track->init_count          ? track->inits[nth]
                              : nth == 0 && track->route_count ? track->routes[0].init
                                                               : NULL;
    if (!init)
        return false;
    mpd_pattern_expand(init->url, &(mpd_values){0}, url);
    return !url->overflowed;
}

bool mpd_list_media(const mpd_manifest *manifest, size_t representation, uint64_t segment, uint64_t part,
                    mpd_buffer *url)
{
    const mpd_track *track = &manifest->tracks[representation];
    mpd_slot slot = mpd_track_slot(track, (int64_t)segment);
    const mpd_address *address = address_of(track, segment);
    if (!address || (part > 1 && (!track->templated || part > slot.parts)))
        return false;
    mpd_values values = track->stretches ? mpd_stretch_values(mpd_stretch_from(track, segment), segment)
                                         : mpd_slot_values(&slot, part);
    mpd_pattern_expand(address->pattern->url, &values, url);
    return !url->overflowed;
}
