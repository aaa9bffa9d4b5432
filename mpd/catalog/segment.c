/* Describes a matched segment. */
#include "mpd/catalog/family.h"
#include "mpd/catalog/match.h"

/* ISO/IEC 23009-1, 5.3.9.5.3. */
static void add_availability(const mpd_manifest *manifest, const mpd_match *match, mpd_segment *segment)
{
    const mpd_track *track = match->use->track;
    const mpd_slot *slot = &match->slot;
    segment->stream_start_ms = manifest->start_ms;
    if (!manifest->has_start || segment->kind != MPD_MEDIA || slot->duration == 0)
        return;
    int64_t period_ms = mpd_add(manifest->start_ms, track->period_start_us / 1000);
    int64_t end_ms = mpd_add(period_ms, (int64_t)mpd_track_elapsed_ms(track, slot->time + slot->duration));
    int64_t available_ms = mpd_add(end_ms, -(track->early_us / 1000));
    segment->available_ms = available_ms > manifest->start_ms ? available_ms : manifest->start_ms;
    if (manifest->window_us >= 0)
        segment->leaves_ms = mpd_add(end_ms, manifest->window_us / 1000 + segment->duration_ms);
}

/* What a playlist lists is there already. A segment leaves once those before it have played, and parts are
 * listed for three target durations (RFC 8216, second edition, 6.2.2). */
static void add_window_times(const mpd_match *match, mpd_segment *segment)
{
    const mpd_manifest *playlist = match->version->manifest;
    const mpd_use *use = match->use;
    int64_t target_ms = playlist->summary.target_duration_ms;
    segment->stream_start_ms = match->version->title->restarted_ms;
    if (use->kind != MPD_MEDIA || !playlist->read_ms)
        return;
    if (!use->part && !use->ranged)
        segment->available_ms = playlist->read_ms;
    uint64_t listed_ms = mpd_scale(match->slot.time + match->slot.duration, 1000, use->track->timescale);
    uint64_t skipped_ms = mpd_scale(playlist->window.skipped, (uint64_t)target_ms, 1);
    if (use->part)
        segment->leaves_ms = playlist->read_ms + 3 * target_ms;
    else if (playlist->window.slides)
        segment->leaves_ms =
            mpd_add(mpd_add(playlist->read_ms + target_ms, (int64_t)listed_ms), (int64_t)skipped_ms);
}

static void describe_from_playlist(const mpd_match *match, mpd_segment *segment)
{
    const mpd_use *use = match->use;
    segment->traits = MPD_IN_PLAYLIST;
    segment->single_file = use->ranged;
    if (use->part) {
        segment->traits |= MPD_PART;
        segment->representation = mpd_hash_pair(segment->representation, use->part);
        segment->duration_ms = match->version->manifest->window.part_ms;
    }
    if (!use->track->live)
        return;
    if (use->kind == MPD_MEDIA)
        segment->title_position = match->slot.number;
    add_window_times(match, segment);
}

/* A sidx tells apart what the manifest knows only as one file. */
static void place_by_index(const mpd_track *track, uint64_t offset, mpd_segment *segment)
{
    const mpd_sidx *index = track->sidx;
    int64_t found = mpd_sidx_find(index, offset);
    if (found < 0) {
        segment->kind = offset < index->box_start ? MPD_INIT : MPD_INDEX;
        return;
    }
    segment->position = (uint64_t)found;
    segment->title_position = segment->position + track->earlier_segments;
    segment->duration_ms = index->subsegments[found].duration_ms;
}

bool mpd_catalog_find(const mpd_catalog *catalog, const char *url, const mpd_range *range,
                      mpd_segment *segment)
{
    mpd_match match;
    if (!mpd_match_request(catalog, url, range, &match))
        return false;
    const mpd_track *track = match.use->track;
    const mpd_title *title = match.version->title;
    mpd_representation about = mpd_family_describe(title, track);
    *segment = (mpd_segment){
        .title = mpd_family_id(catalog, title),
        .representation = mpd_family_representation(title, track),
        .bandwidth = about.bandwidth,
        .type = about.type,
        .traits = title->family.partner ? MPD_IN_BOTH : 0,
        .kind = match.use->kind,
        .layer = match.use->kind == MPD_MEDIA ? track->layer : 0,
        .stack = track->stack,
        .live = track->live,
        .single_file = track->single_file && (match.use->kind == MPD_MEDIA || match.use->ranged),
    };
    if (segment->kind == MPD_MEDIA && track->sidx && range) {
        place_by_index(track, range->first, segment);
    } else if (segment->kind == MPD_MEDIA) {
        int64_t position = mpd_add(track->first_position, match.slot.index);
        uint64_t duration_ms = mpd_scale(match.slot.duration, 1000, track->timescale);
        segment->position = position > 0 ? (uint64_t)position : 0;
        segment->title_position = segment->position + track->earlier_segments;
        segment->duration_ms = duration_ms <= UINT32_MAX ? (uint32_t)duration_ms : 0;
    }
    if (mpd_is_media_playlist(match.version->manifest))
        describe_from_playlist(&match, segment);
    else if (track->live)
        add_availability(match.version->manifest, &match, segment);
    return true;
}

uint32_t mpd_catalog_weigh(const mpd_catalog *catalog, const char *url, uint64_t bytes)
{
    mpd_match match;
    if (!mpd_match_request(catalog, url, NULL, &match) || !mpd_is_media_playlist(match.version->manifest) ||
        match.use->kind != MPD_MEDIA || match.use->ranged)
        return 0;
    uint64_t duration_ms = match.use->part
                               ? match.version->manifest->window.part_ms
                               : mpd_scale(match.slot.duration, 1000, match.use->track->timescale);
    return mpd_family_weigh(match.version->title, bytes, duration_ms);
}
