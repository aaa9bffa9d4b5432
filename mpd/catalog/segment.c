/* Describes a matched segment, and spells the URL of the one after it. */
#include "mpd/catalog/family.h"
#include "mpd/catalog/match.h"
#include "mpd/catalog/update.h"
#include "mpd/catalog/window.h"

/* ISO/IEC 23009-1, 5.3.9.5.3. */
static void add_availability(const mpd_manifest *manifest, const mpd_match *match, mpd_segment *segment)
{
    const mpd_track *track = match->use->track;
    const mpd_slot *slot = &match->slot;
    segment->stream_start_ms = manifest->start_ms;
    if (!manifest->has_start || segment->kind != MPD_MEDIA || slot->duration == 0)
        return;
    uint64_t end = slot->time + slot->duration;
    uint64_t elapsed = end > track->time_offset ? end - track->time_offset : 0;
    int64_t period_ms = mpd_add(manifest->start_ms, track->period_start_us / 1000);
    int64_t end_ms = mpd_add(period_ms, (int64_t)mpd_scale(elapsed, 1000, track->timescale));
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

/* The segment, or the first after it if it is a gap. */
static const mpd_address *listed_from(const mpd_track *track, uint64_t index, mpd_values *values)
{
    const mpd_stretch *stretch = mpd_stretch_from(track, index);
    if (!stretch)
        return NULL;
    *values = mpd_stretch_values(stretch, index > stretch->index ? index : stretch->index);
    return &stretch->address;
}

static const mpd_address *step_forward(const mpd_match *match, mpd_values *values)
{
    const mpd_track *track = match->use->track;
    if (match->use->part)
        return NULL; /* a player at the live edge asks as early as anybody can */
    if (mpd_is_media_playlist(match->version->manifest))
        return listed_from(track, (uint64_t)match->slot.index + (match->use->kind == MPD_MEDIA), values);
    const mpd_address *media = track->routes[match->use->route].media;
    bool from_media = match->use->kind == MPD_MEDIA;
    mpd_slot slot = mpd_track_slot(track, from_media ? mpd_add(match->slot.index, 1) : 0);
    if (!track->templated)
        return (uint64_t)slot.index < track->count ? &media[slot.index] : NULL;

    uint64_t part = match->values.value[MPD_SUB_NUMBER];
    if (from_media && part > 0 && part < match->slot.parts) {
        *values = match->values;
        values->value[MPD_SUB_NUMBER]++;
        return media;
    }
    /* The newest listed segment says when the next starts. Further out, only a regular timeline does. */
    bool time_is_known = !from_media || match->slot.listed || slot.listed ||
                         (track->timeline->run_count == 1 &&
                          match->slot.time == mpd_track_slot(track, match->slot.index).time);
    if (!mpd_track_admits(track, &slot) || (match->values.has[MPD_TIME] && !time_is_known) ||
        slot.number == MPD_ENDLESS || slot.time == MPD_ENDLESS)
        return NULL;
    *values =
        (mpd_values){.value = {[MPD_NUMBER] = slot.number, [MPD_TIME] = slot.time, [MPD_SUB_NUMBER] = 1}};
    return media;
}

static const mpd_address *step_by_index(const mpd_match *match, const mpd_range *range, mpd_address *address)
{
    const mpd_track *track = match->use->track;
    int64_t following = 0;
    if (match->use->kind == MPD_MEDIA)
        following = range ? mpd_sidx_find(track->sidx, range->first) + 1 : INT64_MAX;
    if ((uint64_t)following >= track->sidx->count)
        return NULL;
    *address = (mpd_address){track->routes[match->use->route].media->pattern,
                             mpd_sidx_range(track->sidx, (size_t)following), true};
    return address;
}

static void add_argument(mpd_buffer *url, mpd_slice argument)
{
    mpd_buffer_add(url, mpd_slice_of(strchr(url->data, '?') ? "&" : "?"));
    mpd_buffer_add(url, argument);
}

/* The next URL is the viewer's own: it gets the request's tokens and extra arguments, never the tokens of
 * whoever fetched the manifest last. CMCD describes one request only, so it stays behind. */
static void spell_for_viewer(const mpd_match *match, const mpd_pattern *pattern, const char *expanded,
                             mpd_slice sent, mpd_buffer *url)
{
    mpd_slice matched = mpd_url_query(match->use->pattern->url);
    mpd_slice spelled = mpd_url_query(expanded), canonical = mpd_url_query(pattern->canonical);
    mpd_slice argument, comparable, own, listed;
    mpd_buffer_clear(url);
    mpd_buffer_add(url, mpd_url_before_query(expanded));
    while (mpd_query_next(&spelled, &argument) && mpd_query_next(&canonical, &comparable)) {
        mpd_slice name = mpd_argument_name(argument);
        if (!mpd_is_token(match->version, comparable)) {
            add_argument(url, argument);
        } else if (mpd_query_find(sent, name, &own)) {
            /* Signatures may differ by segment, and this manifest's are right for the viewer it was made for.
             */
            bool same_viewer = mpd_query_find(matched, name, &listed) && mpd_slice_equals(listed, own);
            add_argument(url, same_viewer ? argument : own);
        }
    }
    while (mpd_query_next(&sent, &own)) {
        mpd_slice name = mpd_argument_name(own);
        if (!mpd_slice_equals(name, mpd_slice_of("CMCD")) && !mpd_query_find(matched, name, &listed) &&
            !mpd_query_find(mpd_url_query(expanded), name, &listed))
            add_argument(url, own);
    }
}

static bool locate(const mpd_match *match, const mpd_address *address, const mpd_values *values,
                   const char *url, mpd_location *next)
{
    mpd_buffer expanded, spelled;
    mpd_pattern_expand(address->pattern->url, values, &expanded);
    spell_for_viewer(match, address->pattern, expanded.data, mpd_url_query(url), &spelled);
    if (expanded.overflowed || spelled.overflowed)
        return false;
    *next = (mpd_location){.url = strdup(spelled.data), .ranged = address->ranged, .range = address->range};
    return next->url != NULL;
}

bool mpd_catalog_next(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_location *next)
{
    mpd_match match;
    mpd_values values = {0};
    if (!mpd_match_request(catalog, url, range, &match))
        return false;
    mpd_address indexed;
    const mpd_address *address =
        match.use->track->sidx ? step_by_index(&match, range, &indexed) : step_forward(&match, &values);
    /* Nothing follows a request for the whole of the file that holds the next segment too. */
    if (!address || (!range && match.use->ranged &&
                     strcmp(address->pattern->canonical, match.use->pattern->canonical) == 0))
        return false;
    return locate(&match, address, &values, url, next);
}

/* The track that has the segment's ladder. NULL for a playlist whose parent is not known. */
static const mpd_track *rung_of(const mpd_catalog *catalog, const mpd_match *match)
{
    return mpd_is_media_playlist(match->version->manifest)
               ? mpd_family_variant(catalog, match->version->title)
               : match->use->track;
}

bool mpd_catalog_ladder(const mpd_catalog *catalog, const char *url, const mpd_range *range,
                        mpd_ladder *ladder)
{
    mpd_match match;
    const mpd_track *track = mpd_match_request(catalog, url, range, &match) ? rung_of(catalog, &match) : NULL;
    if (!track)
        return false;
    *ladder = (mpd_ladder){.count = track->rung_count,
                           .audio_bandwidth = track->audio_bandwidth,
                           .lowest_audio_bandwidth = track->lowest_audio_bandwidth,
                           .top_bandwidth = track->top_bandwidth};
    for (size_t i = 0; i < track->rung_count; i++)
        ladder->bandwidths[i] = track->rungs[i]->about.bandwidth;
    return ladder->count > 0;
}

/* When the matched segment ends, in milliseconds from the start of its period. False if that is unknown. */
static bool find_end(const mpd_match *match, const mpd_range *range, uint64_t *end_ms)
{
    const mpd_track *track = match->use->track;
    *end_ms = 0;
    if (match->use->kind != MPD_MEDIA)
        return true;
    if (track->sidx && range) {
        for (int64_t i = mpd_sidx_find(track->sidx, range->first); i >= 0; i--)
            *end_ms += track->sidx->subsegments[i].duration_ms;
        return true;
    }
    uint64_t end = match->slot.time + match->slot.duration;
    *end_ms = mpd_scale(end > track->time_offset ? end - track->time_offset : 0, 1000, track->timescale);
    return !track->indexable && match->slot.duration > 0;
}

/* Rungs round their times differently, so a segment with under a quarter left to play counts as over. */
static size_t subsegment_playing_at(const mpd_sidx *index, uint64_t time_ms)
{
    size_t found = 0;
    for (uint64_t end_ms = 0; found < index->count; found++) {
        uint32_t duration_ms = index->subsegments[found].duration_ms;
        end_ms += duration_ms;
        if (end_ms - duration_ms / 4 > time_ms)
            break;
    }
    return found;
}

static mpd_slot slot_playing_at(const mpd_track *track, uint64_t time_ms)
{
    uint64_t time =
        (uint64_t)mpd_add((int64_t)mpd_scale(time_ms, track->timescale, 1000), (int64_t)track->time_offset);
    mpd_slot slot = mpd_track_slot(track, mpd_track_index_at(track, time));
    return slot.index > 0 && slot.time > time + slot.duration / 4 ? mpd_track_slot(track, slot.index - 1)
                                                                  : slot;
}

/* Live windows slide apart, so there rungs are aligned by their sequence numbers. */
static bool switch_playlist(const mpd_catalog *catalog, const mpd_match *match, const mpd_track *variant,
                            const char *url, mpd_location *next)
{
    const mpd_title *other = mpd_family_child(catalog, match->version->title->family.parent, variant);
    if (!other || match->use->part)
        return false;
    const mpd_track *track = other->current->manifest->tracks;
    uint64_t index, time_ms;
    if (track->live && match->use->kind == MPD_MEDIA)
        index = match->slot.number + 1 - track->start_number;
    else if (track->count > 0 && find_end(match, NULL, &time_ms))
        index = (uint64_t)slot_playing_at(track, time_ms).index;
    else
        return false;
    mpd_values values;
    const mpd_address *address = listed_from(track, index, &values);
    /* The other playlist knows its own tokens. */
    return address &&
           locate(&(mpd_match){.version = other->current, .use = match->use}, address, &values, url, next);
}

bool mpd_catalog_switch(const mpd_catalog *catalog, const char *url, const mpd_range *range, size_t rung,
                        mpd_location *next)
{
    mpd_match match;
    const mpd_track *own = mpd_match_request(catalog, url, range, &match) ? rung_of(catalog, &match) : NULL;
    if (!own || rung >= own->rung_count)
        return false;
    const mpd_track *track = own->rungs[rung];
    if (track->about.bandwidth == own->about.bandwidth)
        return mpd_catalog_next(catalog, url, range, next);
    if (own != match.use->track)
        return switch_playlist(catalog, &match, track, url, next);
    uint64_t time_ms;
    if (track->route_count == 0 || track->count == 0 || !find_end(&match, range, &time_ms))
        return false;
    const mpd_address *media =
        track->routes[match.use->route < track->route_count ? match.use->route : 0].media;
    if (track->sidx) {
        size_t found = subsegment_playing_at(track->sidx, time_ms);
        return found < track->sidx->count &&
               locate(&match, &(mpd_address){media->pattern, mpd_sidx_range(track->sidx, found), true},
                      &(mpd_values){0}, url, next);
    }
    mpd_slot slot = slot_playing_at(track, time_ms);
    /* As in step_forward, a time is known only as far as the segment after the newest. */
    bool time_is_known =
        slot.listed || (uint64_t)slot.index == track->count || track->timeline->run_count == 1;
    if (track->indexable || !mpd_track_admits(track, &slot) || (match.values.has[MPD_TIME] && !time_is_known))
        return false;
    mpd_values values = {.value = {[MPD_NUMBER] = slot.number, [MPD_TIME] = slot.time, [MPD_SUB_NUMBER] = 1}};
    return locate(&match, track->templated ? media : &media[slot.index], &values, url, next);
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
