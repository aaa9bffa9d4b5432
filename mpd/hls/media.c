/* A media playlist: one track, with its segments, parts and init segments. */
#include "mpd/catalog/timeline.h"
#include "mpd/catalog/window.h"
#include "mpd/hls/folding.h"
#include "mpd/hls/reader.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { MICROSECONDS = 1000000, MAX_SEGMENTS = 1000000 };

typedef struct {
    hls_reader *reader;
    mpd_track *track;
    hls_folder folder;
    mpd_array runs, inits;

    /* What the tags so far say of the next segment. */
    uint64_t duration_us;
    mpd_range range;
    bool has_duration, ranged, is_gap;
    size_t first_part; /* among the builder's uses */
    uint16_t part_count;

    uint64_t next_byte, next_part_byte; /* where a range with no offset starts */
    uint64_t sequence, target_us, part_us, elapsed_us, longest_us;
    uint64_t cipher, kbps;
    uint64_t sized_bits, sized_us; /* of the segments whose size is stated */
    /* The piece since the last discontinuity, and the length of the longest. */
    uint64_t piece_index, piece_start_us, feature_us;
    bool has_ended, only_grows, has_header;
} media_reader;

/* "length[@offset]". */
static bool read_range(media_reader *self, mpd_slice text, uint64_t *next_byte, mpd_range *range)
{
    uint64_t length, offset = *next_byte;
    if (!hls_integer(hls_cut(&text, '@'), &length) || (text.size && !hls_integer(text, &offset)) ||
        length == 0 || length > MPD_ENDLESS - offset)
        return hls_fail(self->reader, "a byte range must be LENGTH or LENGTH@OFFSET, within 2^63-1");
    *range = (mpd_range){offset, offset + length - 1};
    *next_byte = offset + length;
    return true;
}

static bool add_use(media_reader *self, mpd_use *use)
{
    hls_reader *reader = self->reader;
    mpd_buffer url;
    use->track = self->track;
    use->index = (uint32_t)self->track->count;
    return hls_resolve_attribute(reader, &url) &&
           (use->pattern = mpd_keep_pattern(reader->builder, reader->line.number, url.data)) &&
           mpd_add_use(reader->builder, reader->line.number, *use);
}

static void read_map(media_reader *self, mpd_slice list)
{
    mpd_slice range;
    mpd_use use = {.kind = MPD_INIT, .ranged = hls_attribute(list, "BYTERANGE", &range)};
    if ((!use.ranged || read_range(self, range, &(uint64_t){0}, &use.span)) && add_use(self, &use))
        mpd_append(self->reader->builder, &self->inits, &use.pattern, sizeof(mpd_pattern *));
}

static void add_part(media_reader *self, mpd_use *use)
{
    if (self->part_count == 0)
        self->first_part = self->reader->builder->uses.count;
    self->part_count += self->part_count < UINT16_MAX;
    use->part = self->part_count;
    add_use(self, use);
}

static void read_part(media_reader *self, mpd_slice list)
{
    mpd_slice range;
    mpd_use use = {.kind = MPD_MEDIA, .ranged = hls_attribute(list, "BYTERANGE", &range)};
    if ((!use.ranged || read_range(self, range, &self->next_part_byte, &use.span)) &&
        !hls_attribute_is(list, "GAP", "YES"))
        add_part(self, &use);
}

static void read_hint(media_reader *self, mpd_slice list)
{
    mpd_slice start, length;
    mpd_use use = {.kind = hls_attribute_is(list, "TYPE", "MAP") ? MPD_INIT : MPD_MEDIA,
                   .span.last = UINT64_MAX};
    if (use.kind == MPD_MEDIA && !hls_attribute_is(list, "TYPE", "PART"))
        return;
    uint64_t size = 0;
    use.ranged = hls_attribute(list, "BYTERANGE-START", &start) && hls_integer(start, &use.span.first);
    if (hls_attribute(list, "BYTERANGE-LENGTH", &length) && hls_integer(length, &size) && size) {
        use.ranged = true;
        use.span.last = use.span.first + size - 1;
    }
    add_part(self, &use);
}

/* Once a segment is complete, the parts that are ranges of it are served from the whole. */
static void drop_parts_within(media_reader *self, const char *url)
{
    mpd_array *all = &self->reader->builder->uses;
    mpd_use *uses = all->items;
    size_t kept = self->first_part;
    for (size_t i = kept; i < all->count; i++) {
        if (!uses[i].part || strcmp(uses[i].pattern->url, url) != 0)
            uses[kept++] = uses[i];
    }
    all->count = kept;
}

static void add_duration(media_reader *self)
{
    mpd_run *last = self->runs.count ? (mpd_run *)self->runs.items + self->runs.count - 1 : NULL;
    mpd_run run = {self->elapsed_us, self->duration_us, 1, self->track->count, MPD_ABSENT, 1};
    if (last && last->duration == run.duration)
        last->count++;
    else
        mpd_append(self->reader->builder, &self->runs, &run, sizeof run);
    self->elapsed_us += run.duration;
    self->longest_us = run.duration > self->longest_us ? run.duration : self->longest_us;
}

static void add_size(media_reader *self)
{
    uint64_t bits = self->ranged ? mpd_scale(self->range.last - self->range.first + 1, 8, 1)
                                 : mpd_scale(self->kbps, self->duration_us, 1000);
    self->sized_bits = (uint64_t)mpd_add((int64_t)self->sized_bits, (int64_t)bits);
    self->sized_us += bits ? self->duration_us : 0;
}

static void read_segment(media_reader *self, mpd_slice uri)
{
    hls_reader *reader = self->reader;
    mpd_track *track = self->track;
    mpd_buffer url;
    if (!self->has_duration)
        hls_fail(reader, "no EXTINF comes before this segment");
    if (track->count == MAX_SEGMENTS)
        hls_fail(reader, "more than %d segments", MAX_SEGMENTS);
    if (!hls_resolve(reader, uri, &url) || reader->builder->document.failed)
        return;
    if (self->part_count)
        drop_parts_within(self, url.data);
    if (!self->is_gap) {
        if (self->folder.open.count == 0 && self->folder.stretches.count == 0) /* the first */
            track->protection = mpd_hash_pair(mpd_hash_pair(self->cipher, self->duration_us),
                                              self->ranged ? self->range.last : 0);
        hls_fold(&self->folder, reader->line.number, (uint32_t)track->count, &url,
                 self->ranged ? &self->range : NULL);
        track->single_file |= self->ranged;
        add_size(self);
    }
    add_duration(self);
    track->count++;
    self->has_duration = self->ranged = self->is_gap = false;
    self->part_count = 0;
    self->next_part_byte = 0;
}

static void end_piece(media_reader *self)
{
    if (self->elapsed_us - self->piece_start_us > self->feature_us) {
        self->feature_us = self->elapsed_us - self->piece_start_us;
        self->reader->builder->manifest->window.anchor = self->piece_index;
    }
    self->piece_index = self->track->count;
    self->piece_start_us = self->elapsed_us;
}

/* Where the key is may differ by viewer, but the cipher and the IV are in the segments. */
static void read_key(media_reader *self, mpd_slice list)
{
    mpd_slice method, iv;
    hls_attribute(list, "METHOD", &method);
    hls_attribute(list, "IV", &iv);
    self->cipher = hls_is(method, "NONE") ? 0 : mpd_hash(mpd_hash(0, method), iv);
}

static bool read_segment_tag(media_reader *self, mpd_slice tag, mpd_slice value)
{
    if (hls_is(tag, "EXTINF")) {
        self->has_duration = hls_seconds(hls_cut(&value, ','), &self->duration_us) ||
                             hls_fail(self->reader, "EXTINF does not start with a duration in seconds");
    } else if (hls_is(tag, "EXT-X-BYTERANGE")) {
        self->ranged = read_range(self, value, &self->next_byte, &self->range);
    } else if (hls_is(tag, "EXT-X-PART")) {
        read_part(self, value);
    } else if (hls_is(tag, "EXT-X-PRELOAD-HINT")) {
        read_hint(self, value);
    } else if (hls_is(tag, "EXT-X-MAP")) {
        read_map(self, value);
    } else if (hls_is(tag, "EXT-X-KEY")) {
        read_key(self, value);
    } else if (hls_is(tag, "EXT-X-DISCONTINUITY")) {
        end_piece(self);
    } else if (hls_is(tag, "EXT-X-GAP")) {
        self->is_gap = true;
    } else if (hls_is(tag, "EXT-X-BITRATE")) {
        hls_integer(value, &self->kbps);
    } else {
        return false;
    }
    return true;
}

/* Players go on without any of these, so a bad one is as good as absent. */
static void read_playlist_tag(media_reader *self, mpd_slice tag, mpd_slice value)
{
    mpd_slice attribute;
    if (hls_is(tag, "EXT-X-TARGETDURATION"))
        self->has_header |= hls_seconds(value, &self->target_us);
    else if (hls_is(tag, "EXT-X-MEDIA-SEQUENCE"))
        hls_integer(value, &self->sequence);
    else if (hls_is(tag, "EXT-X-PART-INF") && hls_attribute(value, "PART-TARGET", &attribute))
        hls_seconds(attribute, &self->part_us);
    else if (hls_is(tag, "EXT-X-SKIP") && hls_attribute(value, "SKIPPED-SEGMENTS", &attribute))
        hls_integer(attribute, &self->reader->builder->manifest->window.skipped);
    else if (hls_is(tag, "EXT-X-PLAYLIST-TYPE"))
        self->only_grows = hls_is(value, "EVENT") || hls_is(value, "VOD");
    else if (hls_is(tag, "EXT-X-I-FRAMES-ONLY"))
        self->track->trick_mode = true;
    else if (hls_is(tag, "EXT-X-ENDLIST"))
        self->has_ended = true;
}

/* A guess, until a multivariant playlist tells. */
static mpd_media_type type_by_name(const char *url)
{
    static const struct {
        const char *suffix;
        mpd_media_type type;
    } signs[] = {{".aac", MPD_AUDIO}, {".ac3", MPD_AUDIO},  {".ec3", MPD_AUDIO}, {".mp3", MPD_AUDIO},
                 {".m4a", MPD_AUDIO}, {".cmfa", MPD_AUDIO}, {".vtt", MPD_TEXT},  {".webvtt", MPD_TEXT},
                 {".cmft", MPD_TEXT}, {".jpg", MPD_IMAGE},  {".png", MPD_IMAGE}};
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++) {
        if (mpd_path_has_suffix(mpd_url_path(url), signs[i].suffix))
            return signs[i].type;
    }
    return MPD_VIDEO;
}

/* The newest segment's path less its last number, and how far that number is from its sequence number. */
static uint64_t hash_naming(const mpd_manifest *playlist)
{
    mpd_buffer url;
    if (!mpd_window_spell(playlist, playlist->tracks->count - 1, &url))
        return 0;
    mpd_slice path = mpd_url_path(url.data);
    size_t name_start = mpd_path_folder(path).size;
    const char *dot = memrchr(path.data + name_start, '.', path.size - name_start);
    size_t end = dot ? (size_t)(dot - path.data) : path.size;
    while (end > name_start && !isdigit((unsigned char)path.data[end - 1]))
        end--;
    size_t start = end;
    while (start > name_start && isdigit((unsigned char)path.data[start - 1]))
        start--;
    uint64_t number = mpd_window_end(playlist);
    hls_integer((mpd_slice){path.data + start, end - start}, &number);
    return mpd_hash(number - mpd_window_end(playlist), (mpd_slice){path.data, start});
}

static bool keep_lists(media_reader *self)
{
    mpd_builder *builder = self->reader->builder;
    mpd_arena *arena = &builder->manifest->arena;
    mpd_track *track = self->track;
    mpd_timeline *timeline = mpd_timeline_allocate(&builder->document, arena, self->runs.count);
    mpd_stretch *stretches = mpd_keep_array(builder, &self->folder.stretches, sizeof *stretches);
    track->inits = mpd_keep_array(builder, &self->inits, sizeof(mpd_pattern *));
    track->routes = mpd_allocate(&builder->document, arena, 1, sizeof *track->routes);
    if (!timeline || !stretches || !track->inits || !track->routes)
        return false;
    timeline->run_count = self->runs.count;
    if (self->runs.items)
        memcpy(timeline->runs, self->runs.items, self->runs.count * sizeof(mpd_run));
    track->timeline = timeline;
    track->stretches = stretches;
    track->stretch_count = self->folder.stretches.count;
    track->init_count = self->inits.count;
    track->route_count = track->stretch_count > 0;
    *track->routes = (mpd_route){track->init_count ? track->inits[0] : NULL, &stretches->address};
    return true;
}

static void summarise(media_reader *self)
{
    mpd_manifest *playlist = self->reader->builder->manifest;
    mpd_track *track = self->track;
    uint64_t target_ms = (self->target_us ? self->target_us : self->longest_us) / 1000;
    track->live = playlist->summary.dynamic = !self->has_ended;
    track->protection =
        track->live ? 0 : track->protection; /* a window starts with another segment each time */
    playlist->summary.target_duration_ms = mpd_narrow(target_ms);
    playlist->window.part_ms = mpd_narrow(self->part_us / 1000);
    if (track->live && (self->part_us || target_ms))
        playlist->summary.minimum_update_period_ms =
            (int64_t)(self->part_us ? self->part_us / 1000 : target_ms);
    /* Until a window has begun to slide, nothing says how long it will be. Some count from 1. */
    playlist->window.slides = !self->only_grows && self->sequence > 1;
    playlist->window.naming = hash_naming(playlist);
    track->about = (mpd_representation){
        .type = track->route_count ? type_by_name(track->stretches->address.pattern->url) : MPD_VIDEO,
        .bandwidth =
            self->sized_us ? mpd_narrow(mpd_scale(self->sized_bits, MICROSECONDS, self->sized_us)) : 0,
        .segment_ms = mpd_narrow(mpd_track_slot(track, 0).duration / 1000),
        .segments = (int64_t)track->count,
        .addressing = track->single_file ? "file" : "list",
        .id = "",
        .codecs = "",
        .language = "",
        .depends_on = ""};
}

static bool finish(media_reader *self)
{
    mpd_builder *builder = self->reader->builder;
    uint64_t skipped = builder->manifest->window.skipped;
    hls_fold_close(&self->folder);
    end_piece(self);
    if (self->track->count == 0 && !self->has_header)
        return hls_fail(self->reader, "it has neither segments nor EXT-X-TARGETDURATION");
    if (self->sequence + skipped > MPD_ENDLESS - MAX_SEGMENTS)
        return hls_fail(self->reader, "its sequence numbers run past 2^63-1");
    self->track->start_number = self->sequence + skipped;
    if (builder->document.failed || !keep_lists(self))
        return false;
    summarise(self);
    return true;
}

bool hls_read_media(hls_reader *reader)
{
    mpd_builder *builder = reader->builder;
    mpd_manifest *playlist = builder->manifest;
    mpd_track *track = playlist->tracks =
        mpd_allocate(&builder->document, &playlist->arena, 1, sizeof *track);
    if (!track)
        return false;
    playlist->track_count = 1;
    *track = (mpd_track){
        .timescale = MICROSECONDS, .end_number = MPD_ENDLESS, .period_duration_us = -1, .numbered = true};
    media_reader self = {.reader = reader, .track = track, .folder = {.builder = builder, .track = track}};
    while (hls_advance(reader)) {
        hls_line line = reader->line;
        if (line.tag.size == 0)
            read_segment(&self, line.value);
        else if (!read_segment_tag(&self, line.tag, line.value))
            read_playlist_tag(&self, line.tag, line.value);
    }
    bool succeeded = !builder->document.failed && finish(&self);
    free(self.folder.stretches.items);
    free(self.runs.items);
    free(self.inits.items);
    return succeeded;
}
