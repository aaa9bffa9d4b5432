/* Spells the URL of the segment after a matched one, in its own representation or in another rung. */
#include "mpd/catalog/family.h"
#include "mpd/catalog/match.h"
#include "mpd/catalog/update.h"
#include "mpd/catalog/window.h"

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
    *values = mpd_slot_values(&slot, 1);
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

static bool locate_next(const mpd_match *match, const char *url, const mpd_range *range, mpd_location *next)
{
    mpd_values values = {0};
    mpd_address indexed;
    const mpd_address *address =
        match->use->track->sidx ? step_by_index(match, range, &indexed) : step_forward(match, &values);
    /* Nothing follows a request for the whole of the file that holds the next segment too. */
    if (!address || (!range && match->use->ranged &&
                     strcmp(address->pattern->canonical, match->use->pattern->canonical) == 0))
        return false;
    return locate(match, address, &values, url, next);
}

bool mpd_catalog_next(const mpd_catalog *catalog, const char *url, const mpd_range *range, mpd_location *next)
{
    mpd_match match;
    return mpd_match_request(catalog, url, range, &match) && locate_next(&match, url, range, next);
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
    *end_ms = mpd_track_elapsed_ms(track, match->slot.time + match->slot.duration);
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
        return locate_next(&match, url, range, next);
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
    mpd_values values = mpd_slot_values(&slot, 1);
    return locate(&match, track->templated ? media : &media[slot.index], &values, url, next);
}
