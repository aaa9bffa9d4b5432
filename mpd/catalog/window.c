#include "mpd/catalog/window.h"

#include <assert.h>
#include <string.h>

enum {
    /* A copy is at most a second old, and a second packager a segment or so behind. */
    MAX_LATE_SEGMENTS = 2,
    /* A stream that has only just begun goes back no further than that when it restarts. */
    YOUNG_STREAM_SEGMENTS = 16
};

const mpd_stretch *mpd_stretch_from(const mpd_track *track, uint64_t index)
{
    size_t low = 0, high = track->stretch_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (track->stretches[middle].index + track->stretches[middle].count <= index)
            low = middle + 1;
        else
            high = middle;
    }
    return low < track->stretch_count ? &track->stretches[low] : NULL;
}

mpd_values mpd_stretch_values(const mpd_stretch *stretch, uint64_t index)
{
    assert(index - stretch->index < stretch->count);
    return (mpd_values){.value[MPD_NUMBER] = stretch->number + (index - stretch->index) * stretch->step};
}

bool mpd_window_spell(const mpd_manifest *playlist, uint64_t index, mpd_buffer *url)
{
    const mpd_stretch *stretch = mpd_stretch_from(playlist->tracks, index);
    if (!stretch || stretch->index > index)
        return false;
    mpd_values values = mpd_stretch_values(stretch, index);
    mpd_pattern_expand(stretch->address.pattern->canonical, &values, url);
    return !url->overflowed;
}

uint64_t mpd_window_start(const mpd_manifest *playlist)
{
    return playlist->tracks->start_number - playlist->window.skipped;
}

uint64_t mpd_window_end(const mpd_manifest *playlist)
{
    return playlist->tracks->start_number + playlist->tracks->count;
}

static uint64_t shortfall(uint64_t before, uint64_t after)
{
    return before > after ? before - after : 0;
}

mpd_window_step mpd_window_compare(const mpd_manifest *before, const mpd_manifest *after)
{
    if (!mpd_is_media_playlist(before) || !mpd_is_media_playlist(after))
        return WINDOW_FOLLOWS;
    /* Where each session has its own numbers, a lower one reuses no name. */
    if (strcmp(before->canonical, after->canonical) != 0 && before->window.naming != after->window.naming)
        return WINDOW_FOLLOWS;
    uint64_t start_back = shortfall(mpd_window_start(before), mpd_window_start(after));
    uint64_t end_back = shortfall(mpd_window_end(before), mpd_window_end(after));
    /* Answers under different queries can overtake each other, or come from a cache. */
    bool is_surely_newer = after->read_ms - after->age_ms >= before->read_ms;
    bool any_step_counts = is_surely_newer && mpd_window_end(after) < YOUNG_STREAM_SEGMENTS;
    if (!before->summary.dynamic && !after->summary.dynamic)
        return WINDOW_FOLLOWS;
    if (!before->summary.dynamic && (any_step_counts || mpd_window_end(after) > mpd_window_end(before)))
        return WINDOW_RESTARTS;
    /* A window may grow backwards, as when a live stream ends and is listed whole. */
    if (end_back == 0 && (start_back == 0 || !after->summary.dynamic))
        return WINDOW_FOLLOWS;
    if (any_step_counts || end_back > MAX_LATE_SEGMENTS || start_back > MAX_LATE_SEGMENTS)
        return WINDOW_RESTARTS;
    return end_back ? WINDOW_IS_LATE : WINDOW_FOLLOWS;
}

bool mpd_windows_overlap(const mpd_manifest *left, const mpd_manifest *right)
{
    for (size_t i = 1; i < left->identity_count; i++) { /* the first key is the URL's */
        for (size_t j = 1; j < right->identity_count; j++) {
            if (left->keys[i].hash == right->keys[j].hash)
                return true;
        }
    }
    return false;
}
