/* SegmentTemplate, SegmentList and SegmentBase, each reduced to routes and uses. */
#include "mpd/catalog/timeline.h"
#include "mpd/dash/reader.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    mpd_builder *builder;
    mpd_document *document;
    mpd_arena *arena;
    mpd_track *track;
    const mpd_element *representation;
    /* The elements that describe its segments, in the order of inheritance. */
    const mpd_element *sources[2 * LEVEL_COUNT];
    size_t source_count;
    /* The route being built. */
    uint32_t route;
    const char *base;
    const mpd_pattern *base_pattern;
} addressing;

static const mpd_element *source_of(const addressing *self, const char *attribute)
{
    for (size_t i = 0; i < self->source_count; i++) {
        if (mpd_attribute(self->sources[i], attribute))
            return self->sources[i];
    }
    return NULL;
}

static const mpd_element *parent_of(const addressing *self, mpd_element_kind kind)
{
    for (size_t i = 0; i < self->source_count; i++) {
        if (mpd_child(self->sources[i], kind))
            return self->sources[i];
    }
    return NULL;
}

static uint64_t inherited_number(addressing *self, const char *name, uint64_t fallback)
{
    return mpd_read_number(self->document, source_of(self, name), name, fallback);
}

/* The innermost template or list decides the scheme. A SegmentBase lends its attributes to either. */
static void collect_sources(addressing *self, const mpd_element *const levels[LEVEL_COUNT])
{
    const mpd_element *innermost = NULL;
    for (size_t i = 0; i < LEVEL_COUNT && !innermost; i++) {
        innermost = mpd_child(levels[i], ELEMENT_SEGMENT_TEMPLATE);
        if (!innermost)
            innermost = mpd_child(levels[i], ELEMENT_SEGMENT_LIST);
        if (!innermost && mpd_attribute(mpd_child(levels[i], ELEMENT_SEGMENT_BASE), "indexRange"))
            break;
    }
    for (size_t i = 0; i < LEVEL_COUNT; i++) {
        if (innermost && mpd_child(levels[i], innermost->kind))
            self->sources[self->source_count++] = mpd_child(levels[i], innermost->kind);
        if (mpd_child(levels[i], ELEMENT_SEGMENT_BASE))
            self->sources[self->source_count++] = mpd_child(levels[i], ELEMENT_SEGMENT_BASE);
    }
}

static const mpd_pattern *keep_pattern(addressing *self, const mpd_element *place, const char *listed)
{
    mpd_buffer filtered;
    mpd_buffer_clear(&filtered);
    mpd_buffer_add(&filtered, mpd_slice_of(listed));
    mpd_filter_url(self->builder, &filtered);
    /* What a filter finds inside a variable is in no segment's URL. */
    return mpd_keep_pattern(self->builder, mpd_line(place),
                            mpd_pattern_is_intact(filtered.data) ? filtered.data : listed);
}

/* An absent attribute means the BaseURL itself. */
static const mpd_pattern *plain_pattern(addressing *self, const mpd_element *element, const char *attribute)
{
    const char *reference = mpd_attribute(element, attribute);
    mpd_buffer resolved;
    if (reference && *reference) {
        return mpd_resolve(self->builder, mpd_line(element), self->base, reference, &resolved)
                   ? keep_pattern(self, element, resolved.data)
                   : NULL;
    }
    if (!self->base_pattern)
        self->base_pattern = keep_pattern(self, self->representation, self->base);
    return self->base_pattern;
}

/* NULL also when no source has the attribute. */
static const mpd_pattern *template_pattern(addressing *self, const char *attribute)
{
    const mpd_element *source = source_of(self, attribute);
    if (!source)
        return NULL;
    mpd_buffer relative, resolved;
    const char *cause = mpd_pattern_compile(mpd_attribute(source, attribute), self->track->about.id,
                                            self->track->about.bandwidth, &relative);
    if (cause)
        mpd_fail(self->document, source, "%s@%s: %s", mpd_element_name(source), attribute, cause);
    if (cause || !mpd_resolve_escaped(self->builder, source->line, self->base, &relative, &resolved))
        return NULL;
    return keep_pattern(self, source, resolved.data);
}

static bool has_variables(const mpd_pattern *pattern)
{
    return strchr(pattern->url, '{') != NULL;
}

static mpd_range template_span(const mpd_track *track, const mpd_pattern *pattern)
{
    mpd_slot first = mpd_track_slot(track, 0);
    mpd_slot last = mpd_track_slot(track, (int64_t)track->count - 1);
    if (mpd_pattern_has(pattern->url, MPD_NUMBER))
        return (mpd_range){first.number, last.number};
    return (mpd_range){first.time, last.time};
}

/* Does nothing without a pattern. */
static void add_use(addressing *self, mpd_use use)
{
    if (!use.pattern || self->document->failed)
        return;
    use.track = self->track;
    use.route = self->route;
    if (has_variables(use.pattern))
        use.span = template_span(self->track, use.pattern);
    mpd_add_use(self->builder, self->representation->line, use);
}

/* An Initialization or RepresentationIndex. The use has no pattern when there is none. */
static mpd_use read_header(addressing *self, mpd_element_kind element_kind, mpd_segment_kind kind)
{
    mpd_use use = {.kind = kind};
    const mpd_element *element = mpd_child(parent_of(self, element_kind), element_kind);
    use.ranged = mpd_read_range(self->document, element, "range", &use.span);
    if (use.ranged || mpd_attribute(element, "sourceURL"))
        use.pattern = plain_pattern(self, element, "sourceURL");
    return use;
}

static void add_list(addressing *self, const mpd_element *list, mpd_route *route)
{
    const mpd_element *entry = mpd_child(list, ELEMENT_SEGMENT_URL);
    for (uint32_t i = 0; entry && !self->document->failed; i++, entry = entry->next) {
        mpd_use media = {.kind = MPD_MEDIA, .index = i, .pattern = plain_pattern(self, entry, "media")};
        media.ranged = mpd_read_range(self->document, entry, "mediaRange", &media.span);
        route->media[i] = (mpd_address){media.pattern, media.span, media.ranged};
        self->track->single_file |= media.ranged;
        add_use(self, media);

        mpd_use index = {.kind = MPD_INDEX, .index = i, .nested = !mpd_attribute(entry, "index")};
        index.ranged = mpd_read_range(self->document, entry, "indexRange", &index.span);
        index.pattern = index.nested ? media.pattern : plain_pattern(self, entry, "index");
        if (index.ranged || !index.nested)
            add_use(self, index);
    }
}

static void add_file(addressing *self, mpd_use *init, mpd_use *index, mpd_route *route)
{
    const mpd_pattern *file = plain_pattern(self, NULL, "");
    mpd_range range;
    if (mpd_read_range(self->document, source_of(self, "indexRange"), "indexRange", &range)) {
        *index = (mpd_use){.kind = MPD_INDEX,
                           .pattern = index->pattern ? index->pattern : file,
                           .ranged = true,
                           .span = range};
        /* A self-initializing file has its header before the index. */
        if (!init->pattern && index->pattern == file && range.first > 0)
            *init =
                (mpd_use){.kind = MPD_INIT, .pattern = file, .ranged = true, .span = {0, range.first - 1}};
    }
    /* Media starts after the header, and after the index unless that is at the end, as WebM cues often are.
     */
    uint64_t start = init->pattern == file && init->ranged ? init->span.last + 1 : 0;
    const uint64_t padding = 1024;
    if (index->pattern == file && index->ranged && index->span.first <= start + padding &&
        index->span.last >= start)
        start = index->span.last + 1;
    route->media[0] = (mpd_address){file, {start, UINT64_MAX}, start > 0};
    self->track->single_file = true;
    self->track->indexable = !index->pattern || index->pattern == file;
    mpd_range searched = index->pattern && index->ranged ? index->span : (mpd_range){0, UINT64_MAX};
    if (searched.last - searched.first >= MPD_MAX_INDEX_BYTES)
        searched.last = searched.first + MPD_MAX_INDEX_BYTES - 1;
    self->track->index_range = searched;
    add_use(self, (mpd_use){.kind = MPD_MEDIA, .pattern = file});
}

static void add_template(addressing *self, mpd_route *route)
{
    const mpd_pattern *media = template_pattern(self, "media");
    if (!media)
        return;
    mpd_track *track = self->track;
    route->media[0].pattern = media;
    track->templated = has_variables(media);
    track->numbered = mpd_pattern_has(media->url, MPD_NUMBER);
    if (!track->templated)
        track->count = 1;
    if (track->count > 0)
        add_use(self, (mpd_use){.kind = MPD_MEDIA, .pattern = media});
}

static void add_route(addressing *self, const mpd_element *list, mpd_route *route)
{
    route->media =
        mpd_allocate(self->document, self->arena, list ? self->track->count : 1, sizeof(mpd_address));
    if (!route->media)
        return;
    mpd_use init = {.kind = MPD_INIT, .pattern = template_pattern(self, "initialization")};
    mpd_use index = {.kind = MPD_INDEX, .pattern = template_pattern(self, "index")};
    /* ISO/IEC 23009-1 forbids $Number$ and $Time$ there. */
    if (!init.pattern || has_variables(init.pattern))
        init = read_header(self, ELEMENT_INITIALIZATION, MPD_INIT);
    if (!index.pattern)
        index = read_header(self, ELEMENT_REPRESENTATION_INDEX, MPD_INDEX);
    if (list)
        add_list(self, list, route);
    else if (source_of(self, "media"))
        add_template(self, route);
    else
        add_file(self, &init, &index, route);
    route->init = init.pattern;
    add_use(self, init);
    add_use(self, index);
}

static bool read_timing(addressing *self, const mpd_element *list)
{
    mpd_track *track = self->track;
    track->timescale = inherited_number(self, "timescale", 1);
    track->time_offset = inherited_number(self, "presentationTimeOffset", 0);
    track->start_number = inherited_number(self, "startNumber", 1);
    track->end_number = inherited_number(self, "endNumber", MPD_ENDLESS);
    track->early_us = mpd_add(track->early_us, mpd_read_seconds(source_of(self, "availabilityTimeOffset"),
                                                                "availabilityTimeOffset"));
    if (track->timescale == 0)
        return mpd_fail(self->document, source_of(self, "timescale"), "@timescale is 0");

    mpd_element *timeline = mpd_child(parent_of(self, ELEMENT_SEGMENT_TIMELINE), ELEMENT_SEGMENT_TIMELINE);
    track->timeline = timeline ? mpd_timeline_compile(self->document, self->arena, timeline)
                               : mpd_timeline_uniform(self->document, self->arena, track->time_offset,
                                                      inherited_number(self, "duration", 0));
    if (self->document->failed)
        return false;
    if (list) {
        track->about.addressing = "list";
        track->count = list->children[ELEMENT_SEGMENT_URL].count;
    } else if (source_of(self, "media")) {
        track->about.addressing = timeline ? "timeline" : "template";
        track->count = mpd_track_count(track);
    } else {
        track->about.addressing = "file";
        track->count = 1;
    }
    return true;
}

bool mpd_build_addresses(mpd_builder *builder, mpd_track *track, const mpd_element *const levels[LEVEL_COUNT],
                         const mpd_bases *bases)
{
    addressing self = {.builder = builder,
                       .document = &builder->document,
                       .arena = &builder->manifest->arena,
                       .track = track,
                       .representation = levels[LEVEL_REPRESENTATION]};
    collect_sources(&self, levels);
    const mpd_element *list = parent_of(&self, ELEMENT_SEGMENT_URL);
    track->early_us = bases->early_us;
    if (!read_timing(&self, list))
        return false;
    track->routes = mpd_allocate(self.document, self.arena, bases->count, sizeof(mpd_route));
    for (; self.route < bases->count && !self.document->failed; self.route++) {
        self.base = bases->urls[self.route];
        self.base_pattern = NULL;
        /* With no file named, the base is a folder or the manifest itself, and neither is a segment. */
        mpd_slice path = mpd_url_path(self.base);
        bool names_file = path.size > 0 && (path.data[path.size - 1] != '/' || strchr(self.base, '?')) &&
                          strcmp(self.base, builder->source_url) != 0;
        if (!list && !source_of(&self, "media") && !names_file) {
            track->count = 0;
            track->route_count = 0;
            break;
        }
        add_route(&self, list, &track->routes[track->route_count++]);
    }
    return !self.document->failed;
}
