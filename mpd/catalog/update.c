#include "mpd/catalog/update.h"

#include "mpd/catalog/timeline.h"
#include "mpd/catalog/window.h"

#include <string.h>
#include <sys/param.h>

/* A value this long does not reappear under another name by chance. */
enum { DISTINCTIVE_SIZE = 8 };

static bool has_segments(const mpd_track *track)
{
    return track->count > 0 && track->route_count > 0;
}

/* NULL unless both have segments, addressed in the same way. */
static const mpd_track *counterpart(const mpd_manifest *manifest, const mpd_track *track)
{
    const mpd_track *found = mpd_find_track(manifest, track->key);
    return found && has_segments(found) && has_segments(track) && found->templated == track->templated &&
                   !found->stretches == !track->stretches
               ? found
               : NULL;
}

static bool same_path(const mpd_pattern *left, const mpd_pattern *right)
{
    return mpd_slice_equals(mpd_url_path(left->canonical), mpd_url_path(right->canonical));
}

/* Where `list` has the first segment of `other`, or -1. */
static int64_t find_first_entry(const mpd_track *list, const mpd_track *other)
{
    const mpd_address *wanted = &other->routes[0].media[0];
    int64_t found = -1;
    size_t same_paths = 0;
    for (size_t i = 0; i < list->count; i++) {
        const mpd_address *entry = &list->routes[0].media[i];
        if (entry->range.first != wanted->range.first || !same_path(entry->pattern, wanted->pattern))
            continue;
        if (strcmp(entry->pattern->canonical, wanted->pattern->canonical) == 0)
            return (int64_t)i;
        found = (int64_t)i;
        same_paths++;
    }
    return same_paths == 1 ? found : -1;
}

/* By how many segments the window moved; negative when an older manifest arrives late. */
static int64_t window_shift(const mpd_track *before, const mpd_track *after)
{
    mpd_slot old_first = mpd_track_slot(before, 0), new_first = mpd_track_slot(after, 0);
    int64_t by_number = (int64_t)new_first.number - (int64_t)old_first.number;
    if (after->numbered)
        return by_number;
    if (after->templated) {
        return new_first.time >= old_first.time ? mpd_track_index_at(before, new_first.time)
                                                : -mpd_track_index_at(after, old_first.time);
    }
    int64_t ahead = find_first_entry(before, after);
    if (ahead >= 0)
        return ahead;
    int64_t behind = find_first_entry(after, before);
    if (behind >= 0)
        return -behind;
    return by_number != 0 ? by_number : (int64_t)before->count;
}

void mpd_carry_positions(const mpd_manifest *before, mpd_manifest *after)
{
    for (size_t i = 0; i < after->track_count; i++) {
        mpd_track *track = &after->tracks[i];
        const mpd_track *old = counterpart(before, track);
        if (old)
            track->first_position = mpd_add(old->first_position, window_shift(old, track));
    }
}

/* Of two canonical URLs or templates. */
static void compare_arguments(mpd_title *title, const char *before, const char *after)
{
    if (!mpd_slice_equals(mpd_url_path(before), mpd_url_path(after)))
        return;
    for (mpd_slice query = mpd_url_query(after), argument; mpd_query_next(&query, &argument);) {
        mpd_slice name = mpd_argument_name(argument), old;
        if (!mpd_query_find(mpd_url_query(before), name, &old) || !mpd_slice_equals(old, argument))
            mpd_ring_add(&title->segment_tokens, mpd_hash(0, name));
    }
}

/* By the newest segment that both list. */
static void compare_windows(mpd_title *title, const mpd_manifest *before, const mpd_manifest *after)
{
    uint64_t number = MIN(mpd_window_end(before), mpd_window_end(after)) - 1;
    mpd_buffer old, new;
    if (mpd_window_spell(before, number - before->tracks->start_number, &old) &&
        mpd_window_spell(after, number - after->tracks->start_number, &new))
        compare_arguments(title, old.data, new.data);
}

void mpd_note_tokens(mpd_title *title, const mpd_manifest *before, const mpd_manifest *after)
{
    for (size_t i = 0; i < after->track_count; i++) {
        const mpd_track *track = &after->tracks[i];
        const mpd_track *old = counterpart(before, track);
        if (!old)
            continue;
        const mpd_route *was = old->routes, *is = track->routes;
        if (was->init && is->init)
            compare_arguments(title, was->init->canonical, is->init->canonical);
        if (mpd_is_media_playlist(after))
            compare_windows(title, before, after);
        else if (track->templated || !track->live) /* the head of a live list is another segment each time */
            compare_arguments(title, was->media->pattern->canonical, is->media->pattern->canonical);
    }
}

bool mpd_note_faults(mpd_title *title, const mpd_manifest *manifest)
{
    /* By id, since lines move and periods come and go as a live manifest is refreshed. No more are looked at
     * than the ring holds, or they would push each other out. */
    size_t seen = 0;
    bool any_new = false;
    for (size_t i = 0; i < manifest->track_count && seen < MPD_RING_SIZE; i++) {
        const mpd_representation *about = &manifest->tracks[i].about;
        if (!about->fault)
            continue;
        seen++;
        any_new |= mpd_ring_add(&title->faulty_ids, mpd_hash(0, mpd_slice_of(about->id)));
    }
    return any_new;
}

/* With its equals sign. */
static mpd_slice value_of(mpd_slice argument)
{
    size_t name_size = mpd_argument_name(argument).size;
    return (mpd_slice){argument.data + name_size, argument.size - name_size};
}

/* The variable may be the argument's value, or a whole query. */
static bool is_from_foreign_variable(const mpd_manifest *manifest, mpd_slice argument)
{
    mpd_slice value = value_of(argument);
    for (size_t i = 0; value.size > 1 && i < manifest->definition_count; i++) {
        const mpd_definition *each = &manifest->definitions[i];
        if (each->is_foreign &&
            (mpd_slice_equals(mpd_slice_of(each->value), (mpd_slice){value.data + 1, value.size - 1}) ||
             memmem(each->value, strlen(each->value), argument.data, argument.size)))
            return true;
    }
    return false;
}

bool mpd_is_token(const mpd_manifest_version *version, mpd_slice argument)
{
    if (memchr(argument.data, '{', argument.size))
        return false;
    mpd_slice value = value_of(argument);
    /* Between rivals, an argument copied from the manifest's URL may be the one that tells them apart. */
    mpd_slice query =
        version->title->has_rival ? mpd_slice_of(NULL) : mpd_url_query(version->manifest->canonical);
    for (mpd_slice sent; mpd_query_next(&query, &sent);) {
        if (mpd_slice_equals(sent, argument) ||
            (value.size > DISTINCTIVE_SIZE && mpd_slice_equals(value_of(sent), value)))
            return true;
    }
    return is_from_foreign_variable(version->manifest, argument) ||
           mpd_ring_has(&version->title->segment_tokens, mpd_hash(0, mpd_argument_name(argument)));
}
