/* Reads a title's manifest through the node, and lists the objects that are wanted of it. */
#include "server/commands/warm.h"

#include "mpd/catalog/listing.h"
#include "mpd/catalog/sidx.h"
#include "mpd/formats.h"
#include "server/base/gzip.h"
#include "server/base/log.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    warm_plan *plan;
    const warm_options *options;
    warm_client client;
    mpd_manifest *manifest;
    int64_t until_ms;
    text manifest_path; /* after redirects */
    text path;          /* of the file in hand */
} planner;

static bool fail(const char *path, const char *cause)
{
    span shown = warm_shown_path(path);
    log_fatal("%.*s: %s", (int)shown.size, shown.data, cause);
    return false;
}

static bool has_room(const warm_plan *self)
{
    if (self->count + self->elsewhere < WARM_MAX_OBJECTS)
        return true;
    log_fatal("there are over %d objects; choose fewer, as with --minutes or --max-bitrate",
              WARM_MAX_OBJECTS);
    return false;
}

bool warm_plan_add(warm_plan *self, const char *path, uint64_t slice)
{
    const warm_object *last =
        self->count ? (warm_object *)(void *)self->objects.data + self->count - 1 : NULL;
    if (last && last->slice == slice && strcmp(last->path, path) == 0)
        return true;
    if (!has_room(self))
        return false;
    warm_object added = {.path = strdup(path), .slice = slice};
    if (added.path)
        text_append(&self->objects, &added, sizeof added);
    if (!added.path || self->objects.failed) {
        free(added.path);
        return fail(path, "out of memory");
    }
    self->count++;
    return true;
}

static bool take_url(planner *self, const mpd_buffer *url)
{
    bool on_node =
        warm_path_on_node(self->options, url->data, text_string(&self->manifest_path), &self->path);
    self->plan->elsewhere += !on_node;
    return on_node;
}

static bool add_whole(planner *self, const mpd_buffer *url)
{
    return take_url(self, url) ? warm_plan_add(self->plan, self->path.data, WHOLE_RESOURCE)
                               : has_room(self->plan);
}

/* Slices from the start of the file in hand, where its header and index are, up to the one with `last`. */
static bool add_slices(planner *self, uint64_t last)
{
    if (!warm_get(&self->client, (warm_request){.path = self->path.data, .range = &(mpd_range){0, 0}}))
        return fail(self->path.data, self->client.cause);
    uint64_t size = warm_file_size(&self->client);
    if (size == 0)
        return warm_plan_add(self->plan, self->path.data, WHOLE_RESOURCE);
    for (uint64_t slice = 0; slice * SLICE_SIZE < size && slice * SLICE_SIZE <= last; slice++) {
        if (!warm_plan_add(self->plan, self->path.data, slice))
            return false;
    }
    return true;
}

/* The last byte that is wanted of the file in hand. Without a readable index, that is all of it. */
static uint64_t last_byte_by_index(planner *self, const mpd_listing *listing)
{
    text bytes = {0};
    uint64_t last = UINT64_MAX;
    bool read =
        self->options->minutes &&
        warm_get(&self->client, (warm_request){self->path.data, &listing->index_range, &bytes, false});
    mpd_sidx *index = read ? mpd_sidx_parse(bytes.data, bytes.size,
                                            self->client.status == 206 ? listing->index_range.first : 0)
                           : NULL;
    int64_t start_ms = listing->start_ms;
    for (size_t i = 0; index && i < index->count && start_ms < self->until_ms; i++) {
        last = mpd_sidx_range(index, i).last;
        start_ms += index->subsegments[i].duration_ms;
    }
    free(index);
    text_free(&bytes);
    return last;
}

static bool is_wanted(const planner *self, size_t representation, const mpd_listing *listing,
                      uint64_t segment)
{
    return segment < listing->count &&
           mpd_list_start_ms(self->manifest, representation, segment) < self->until_ms;
}

/* Each run of segments that share a file. */
static bool add_files(planner *self, size_t representation, const mpd_listing *listing)
{
    mpd_buffer url, following;
    for (uint64_t i = 0; is_wanted(self, representation, listing, i); i++) {
        if (!mpd_list_media(self->manifest, representation, i, 1, &url) ||
            (is_wanted(self, representation, listing, i + 1) &&
             mpd_list_media(self->manifest, representation, i + 1, 1, &following) &&
             strcmp(url.data, following.data) == 0) ||
            !take_url(self, &url))
            continue;
        if (!add_slices(self, listing->needs_index ? last_byte_by_index(self, listing)
                                                   : mpd_list_range(self->manifest, representation, i).last))
            return false;
    }
    return true;
}

static bool add_inits(planner *self, size_t representation, const mpd_listing *listing)
{
    mpd_buffer init, media;
    mpd_buffer_clear(&media);
    for (uint64_t i = 0; i < listing->count && i < WARM_MAX_OBJECTS &&
                         !mpd_list_media(self->manifest, representation, i, 1, &media);
         i++)
        continue; /* a gap */
    for (size_t i = 0; mpd_list_init(self->manifest, representation, i, &init); i++) {
        if (strcmp(init.data, media.data) != 0 && !add_whole(self, &init))
            return false;
    }
    return true;
}

static bool add_representation(planner *self, size_t representation)
{
    mpd_listing listing = mpd_list(self->manifest, representation);
    mpd_buffer media;
    if (!is_wanted(self, representation, &listing, 0))
        return true;
    if (!add_inits(self, representation, &listing))
        return false;
    if (listing.single_file)
        return add_files(self, representation, &listing);
    /* The bounds are for numbers that the template does not use, which make no new objects. */
    for (uint64_t i = 0, steps = 0;
         is_wanted(self, representation, &listing, i) && steps++ <= WARM_MAX_OBJECTS; i++) {
        for (uint64_t part = 1; mpd_list_media(self->manifest, representation, i, part, &media); part++) {
            if (part > 1 && steps++ > WARM_MAX_OBJECTS)
                break;
            if (!add_whole(self, &media))
                return false;
        }
    }
    return true;
}

/* Makes it the manifest in hand. `parent` may be NULL. */
static bool read_manifest(planner *self, const char *path, const mpd_manifest *parent)
{
    text body = {0}, plain = {0}, url = {0};
    mpd_error error = {0};
    const char *cause =
        warm_get(&self->client, (warm_request){.path = path, .body = &body}) ? NULL : self->client.cause;
    span content = text_span(&body);
    if (!cause)
        cause = gzip_unpack(&content, MPD_MAX_BYTES, &plain);
    text_set(&self->manifest_path, text_span(&self->client.path));
    text_printf(&url, "%s%s", self->options->viewed.data, text_string(&self->manifest_path));
    self->manifest =
        cause    ? NULL
        : parent ? mpd_manifest_parse_child(parent, content.data, content.size, text_string(&url), &error)
                 : mpd_manifest_parse(content.data, content.size, text_string(&url), &error);
    if (!cause && !self->manifest)
        cause = error.cause;
    else if (!cause && mpd_manifest_summary(self->manifest).dynamic)
        cause = "it is a live stream, and only a title on demand can be warmed";
    text_free(&body);
    text_free(&plain);
    text_free(&url);
    return !cause || fail(path, cause);
}

/* Reading a media playlist through the node also makes its segments known there. */
static bool add_playlist(planner *self, size_t index)
{
    mpd_manifest *parent = self->manifest;
    mpd_buffer url;
    if (!mpd_list_media(parent, index, 0, 1, &url) || !take_url(self, &url))
        return true;
    text parent_path = self->manifest_path;
    self->manifest_path = (text){0};
    bool added = read_manifest(self, text_string(&self->path), parent) && add_representation(self, 0);
    mpd_manifest_free(self->manifest);
    text_free(&self->manifest_path);
    self->manifest = parent;
    self->manifest_path = parent_path;
    return added;
}

static bool add_chosen(planner *self, const char *path)
{
    mpd_format format = mpd_manifest_summary(self->manifest).format;
    bool has_video = false, chose_video = false;
    const mpd_representation *about;
    for (size_t i = 0; (about = mpd_manifest_representation(self->manifest, i)); i++) {
        bool is_video = about->type == MPD_VIDEO && format != MPD_MEDIA_PLAYLIST; /* which leaves no choice */
        if (format == MPD_MULTIVARIANT_PLAYLIST && mpd_list(self->manifest, i).is_trick_mode)
            continue; /* its pieces lie in the other playlists' segments, or are seldom played */
        has_video |= is_video;
        if (is_video && (about->bandwidth / 1000 < self->options->min_kbps ||
                         about->bandwidth / 1000 > self->options->max_kbps))
            continue;
        chose_video |= is_video;
        if (!(format == MPD_MULTIVARIANT_PLAYLIST ? add_playlist(self, i) : add_representation(self, i)))
            return false;
    }
    if (has_video && !chose_video)
        return fail(path, "no video lies within those bitrates; ripplecache inspect lists them");
    return self->plan->count > 0 || fail(path, "none of its segments is on this node");
}

bool warm_plan_title(warm_plan *self, const warm_options *options, const char *path)
{
    planner state = {.plan = self,
                     .options = options,
                     .client.options = options,
                     .until_ms = options->minutes ? (int64_t)options->minutes * 60 * 1000 : INT64_MAX};
    bool planned = read_manifest(&state, path, NULL) && add_chosen(&state, path);
    mpd_manifest_free(state.manifest);
    warm_client_close(&state.client);
    text_free(&state.manifest_path);
    text_free(&state.path);
    return planned;
}

void warm_plan_free(warm_plan *self)
{
    warm_object *objects = (void *)self->objects.data;
    for (size_t i = 0; i < self->count; i++)
        free(objects[i].path);
    text_free(&self->objects);
}
