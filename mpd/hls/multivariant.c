/* A multivariant playlist: a track for each media playlist that it names. */
#include "mpd/catalog/ladder.h"
#include "mpd/catalog/timeline.h"
#include "mpd/hls/reader.h"

#include <stdlib.h>
#include <string.h>

/* One line's word on a playlist. */
typedef struct {
    mpd_representation about;
    const mpd_pattern *playlist;
    uint64_t url_hash;
    uint64_t video_group; /* its own, or the one that it plays from; 0 for none */
    uint64_t ladder;      /* 0 unless a player switches to it by bandwidth */
    size_t order;
    bool is_rendition, is_trick_mode;
} mention;

static const char *keep_attribute(hls_reader *reader, const char *name)
{
    mpd_slice value;
    mpd_buffer text;
    mpd_buffer_clear(&text);
    hls_attribute(reader->line.value, name, &value);
    return value.size && hls_substitute(reader, value, &text) ? mpd_keep_string(reader->builder, text.data)
                                                              : "";
}

/* NULL if it lists audio alone, and empty if it lists nothing. */
static const char *video_codec(const char *codecs)
{
    for (mpd_slice rest = mpd_slice_of(codecs); rest.size;) {
        mpd_slice codec = hls_cut(&rest, ',');
        if (mpd_codec_type(codec) == MPD_VIDEO)
            return codec.data;
    }
    return *codecs ? NULL : codecs;
}

static uint64_t hash_attribute(mpd_slice list, const char *name)
{
    mpd_slice value;
    return hls_attribute(list, name, &value) ? mpd_hash(1, value) : 0;
}

static bool read_variant(hls_reader *reader, mention *variant)
{
    mpd_slice list = reader->line.value, value, fraction;
    uint64_t bandwidth = 0, width = 0, height = 0;
    if (hls_attribute(list, "AVERAGE-BANDWIDTH", &fraction) || hls_attribute(list, "BANDWIDTH", &fraction)) {
        if (!hls_integer(hls_cut(&fraction, '.'), &bandwidth))
            return hls_fail(reader, "a variant's bandwidth is not a number");
    }
    hls_attribute(list, "RESOLUTION", &value);
    hls_integer(hls_cut(&value, 'x'), &width);
    hls_integer(value, &height);
    variant->about = (mpd_representation){.bandwidth = mpd_narrow(bandwidth),
                                          .width = mpd_narrow(width),
                                          .height = mpd_narrow(height),
                                          .codecs = keep_attribute(reader, "CODECS"),
                                          .language = ""};
    if (reader->builder->document.failed)
        return false;
    const char *codec = video_codec(variant->about.codecs);
    variant->about.type = codec || height ? MPD_VIDEO : MPD_AUDIO;
    variant->video_group = hash_attribute(list, "VIDEO");
    /* Players do not switch between decoders, nor in and out of HDR. */
    uint64_t range = hls_attribute_is(list, "VIDEO-RANGE", "SDR") ? 0 : hash_attribute(list, "VIDEO-RANGE");
    if (variant->about.type == MPD_VIDEO && !variant->is_trick_mode)
        variant->ladder = mpd_hash(range, mpd_codec_family(codec ? codec : "")) | 1;
    return true;
}

static void read_rendition(hls_reader *reader, mention *rendition)
{
    mpd_slice list = reader->line.value;
    bool is_video = hls_attribute_is(list, "TYPE", "VIDEO");
    rendition->is_rendition = true;
    rendition->video_group = is_video ? hash_attribute(list, "GROUP-ID") : 0;
    rendition->about = (mpd_representation){.type = is_video                                  ? MPD_VIDEO
                                                    : hls_attribute_is(list, "TYPE", "AUDIO") ? MPD_AUDIO
                                                                                              : MPD_TEXT,
                                            .codecs = "",
                                            .language = keep_attribute(reader, "LANGUAGE")};
}

/* A variant's URI is on the line that follows its tag. */
static bool resolve_following(hls_reader *reader, mpd_buffer *url, mpd_slice *uri)
{
    hls_line opening = reader->line;
    while (hls_advance(reader) && !hls_is(reader->line.tag, "EXT-X-STREAM-INF")) {
        if (reader->line.tag.size == 0)
            return hls_resolve(reader, *uri = reader->line.value, url);
    }
    reader->line = opening;
    return hls_fail(reader, "no URI follows EXT-X-STREAM-INF");
}

/* False if the line names no playlist, or after a failure. */
static bool read_mention(hls_reader *reader, mention *found)
{
    mpd_slice tag = reader->line.tag, uri;
    mpd_buffer url;
    bool has_uri = hls_attribute(reader->line.value, "URI", &uri), is_read = false;
    bool is_image = hls_is(tag, "EXT-X-IMAGE-STREAM-INF");
    found->is_trick_mode = is_image || hls_is(tag, "EXT-X-I-FRAME-STREAM-INF");
    if (hls_is(tag, "EXT-X-STREAM-INF")) {
        is_read = read_variant(reader, found) && resolve_following(reader, &url, &uri);
    } else if (found->is_trick_mode) {
        is_read = read_variant(reader, found) && hls_resolve_attribute(reader, &url);
    } else if (hls_is(tag, "EXT-X-MEDIA") && has_uri && uri.size) {
        read_rendition(reader, found);
        is_read = hls_resolve(reader, uri, &url);
    }
    mpd_builder *builder = reader->builder;
    if (!is_read || !(found->playlist = mpd_keep_pattern(builder, reader->line.number, url.data)))
        return false;
    found->url_hash = mpd_hash(0, mpd_slice_of(found->playlist->canonical));
    found->about.type = is_image ? MPD_IMAGE : found->about.type;
    found->about.id = mpd_copy(&builder->document, &builder->manifest->arena, uri.data, uri.size);
    if (found->about.id) /* without a token that it may have */
        *(char *)strchrnul(found->about.id, '?') = '\0';
    return !builder->document.failed;
}

/* A playlist is named again for each audio group that it goes with, and the first variant speaks for it.
 * Audio is a rendition first, whatever a variant says of it. */
static void add_mention(hls_reader *reader, mpd_array *all, mention *added)
{
    mention *known = all->items;
    for (size_t i = 0; i < all->count; i++) {
        if (known[i].url_hash != added->url_hash)
            continue;
        if (known[i].is_rendition && !added->is_rendition && known[i].about.type == MPD_VIDEO)
            known[i] = *added;
        else if (known[i].is_rendition && !known[i].about.bandwidth)
            known[i].about.bandwidth = added->about.bandwidth;
        return;
    }
    mpd_append(reader->builder, all, added, sizeof *added);
}

/* Another angle has the bandwidth of the variant that it stands in for. */
static void price_renditions(mention *all, size_t count)
{
    for (mention *each = all; each < all + count; each++) {
        for (size_t i = 0; each->is_rendition && each->video_group && !each->about.bandwidth && i < count;
             i++) {
            if (all[i].ladder && all[i].video_group == each->video_group)
                each->about.bandwidth = all[i].about.bandwidth;
        }
    }
}

static int compare_mentions(const void *left_item, const void *right_item)
{
    const mention *left = left_item, *right = right_item;
    if (left->ladder != right->ladder)
        return left->ladder < right->ladder ? -1 : 1;
    return (left->order > right->order) - (left->order < right->order);
}

static bool add_track(mpd_builder *builder, const mention *named, const mpd_timeline *timeline)
{
    mpd_manifest *manifest = builder->manifest;
    mpd_route *route = mpd_allocate(&builder->document, &manifest->arena, 1, sizeof *route);
    mpd_address *address = mpd_allocate(&builder->document, &manifest->arena, 1, sizeof *address);
    if (!route || !address)
        return false;
    address->pattern = named->playlist;
    route->media = address;
    mpd_track *track = &manifest->tracks[manifest->track_count++];
    *track = (mpd_track){.about = named->about,
                         .key = mpd_hash(named->about.type, mpd_url_path(named->playlist->canonical)),
                         .timeline = timeline,
                         .timescale = 1,
                         .count = 1,
                         .routes = route,
                         .route_count = 1,
                         .trick_mode = named->is_trick_mode};
    /* A script serves them all from one path, and its query may hold a token. */
    for (const mpd_track *earlier = manifest->tracks; earlier < track; earlier++) {
        if (earlier->key == track->key)
            track->key = mpd_hash_pair(track->key, named->about.bandwidth);
    }
    track->about.depends_on = "";
    track->about.addressing = "playlist";
    track->about.segments = -1;
    return mpd_add_use(builder, 0, (mpd_use){.pattern = named->playlist, .track = track, .kind = MPD_MEDIA});
}

static bool add_tracks(mpd_builder *builder, mention *all, size_t count)
{
    mpd_manifest *manifest = builder->manifest;
    price_renditions(all, count);
    qsort(all, count, sizeof *all, compare_mentions);
    const mpd_timeline *timeline = mpd_timeline_uniform(&builder->document, &manifest->arena, 0, 0);
    mpd_track *tracks = manifest->tracks =
        mpd_allocate(&builder->document, &manifest->arena, count, sizeof *tracks);
    for (size_t i = 0; i < count; i++) {
        if (builder->document.failed || !add_track(builder, &all[i], timeline))
            return false;
    }
    mpd_note_extremes(tracks, tracks + count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (; end < count && all[end].ladder == all[first].ladder;
             end++) /* a variant's bandwidth has its audio */
            tracks[end].audio_bandwidth = tracks[end].lowest_audio_bandwidth = 0;
        if (all[first].ladder &&
            !mpd_add_ladder(builder, &(mpd_track_set){tracks + first, tracks + end, 0}, NULL, 0))
            return false;
    }
    return true;
}

bool hls_read_multivariant(hls_reader *self)
{
    mpd_array all = {0};
    for (size_t order = 0; hls_advance(self);) {
        mention found = {.order = order};
        if (!read_mention(self, &found))
            continue;
        if (order++ == MPD_MAX_PLAYLISTS)
            hls_fail(self, "more than %d variants and renditions", MPD_MAX_PLAYLISTS);
        add_mention(self, &all, &found);
    }
    if (!all.items)
        return hls_fail(self, "it names no playlist");
    bool succeeded = !self->builder->document.failed && add_tracks(self->builder, all.items, all.count);
    free(all.items);
    return succeeded;
}
