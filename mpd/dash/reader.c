/* Walks periods, adaptation sets and representations. */
#include "mpd/dash/reader.h"

#include "mpd/catalog/ladder.h"
#include "mpd/catalog/timeline.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const mpd_element *element;
    size_t index;
    int64_t start_us, duration_us;
    uint64_t key;
    uint64_t earlier_segments[MPD_IMAGE + 1]; /* by media type */
} period_context;

/* What the representations of an adaptation set share. */
typedef struct {
    mpd_bases bases;
    uint64_t protection;
    bool trick_mode;
} set_context;

static bool add_base(mpd_builder *builder, const mpd_element *element, const char *parent, mpd_bases *bases)
{
    mpd_buffer resolved;
    if (!mpd_resolve(builder, element->line, parent, element->text, &resolved))
        return false;
    const char *url = mpd_copy(&builder->document, &builder->document.arena, resolved.data, resolved.size);
    if (!url)
        return false;
    for (size_t i = 0; i < bases->count; i++) {
        if (strcmp(bases->urls[i], url) == 0)
            return true;
    }
    if (bases->count == MPD_MAX_BASE_URLS)
        return mpd_fail_limit(&builder->document, element, "BaseURLs combine into more than %d alternatives",
                              MPD_MAX_BASE_URLS);
    bases->urls[bases->count++] = url;
    return true;
}

static bool extend_bases(mpd_builder *builder, const mpd_element *level, const mpd_bases *outer,
                         mpd_bases *bases)
{
    const mpd_element *first = mpd_child(level, ELEMENT_BASE_URL);
    *bases = *outer;
    if (!first)
        return true;
    builder->base_count += outer->count * level->children[ELEMENT_BASE_URL].count;
    if (builder->base_count > MPD_MAX_ADDRESSES)
        return mpd_fail_limit(&builder->document, first, "BaseURLs combine into more than %d URLs",
                              MPD_MAX_ADDRESSES);
    bases->count = 0;
    bases->early_us = mpd_add(outer->early_us, mpd_read_seconds(first, "availabilityTimeOffset"));
    for (size_t i = 0; i < outer->count; i++) {
        for (const mpd_element *element = first; element; element = element->next) {
            if (!add_base(builder, element, outer->urls[i], bases))
                return false;
        }
    }
    return true;
}

/* The representation if it has the attribute, or else its adaptation set. */
static const mpd_element *holder_of(const mpd_element *const levels[LEVEL_COUNT], const char *name)
{
    return levels[mpd_attribute(levels[LEVEL_REPRESENTATION], name) ? LEVEL_REPRESENTATION
                                                                    : LEVEL_ADAPTATION_SET];
}

static const char *common_attribute(const mpd_element *const levels[LEVEL_COUNT], const char *name)
{
    return mpd_attribute(holder_of(levels, name), name);
}

/* `label` is a content type or a MIME type, and may be NULL. */
static bool read_label(const char *label, mpd_media_type *type)
{
    static const struct {
        const char *prefix;
        mpd_media_type type;
    } signs[] = {{"video", MPD_VIDEO},
                 {"audio", MPD_AUDIO},
                 {"text", MPD_TEXT},
                 {"image", MPD_IMAGE},
                 {"application/ttml", MPD_TEXT}};
    for (size_t i = 0; label && i < sizeof signs / sizeof *signs; i++) {
        if (strncasecmp(label, signs[i].prefix, strlen(signs[i].prefix)) == 0) {
            *type = signs[i].type;
            return true;
        }
    }
    return false;
}

static mpd_media_type read_type(const mpd_element *const levels[LEVEL_COUNT])
{
    /* A lone codec goes before the MIME type, since audio is often labelled video/mp2t or video/mp4. */
    const char *codecs = common_attribute(levels, "codecs");
    mpd_media_type type = codecs && !strchr(codecs, ',') ? mpd_codec_type(mpd_slice_of(codecs)) : MPD_VIDEO;
    if (read_label(common_attribute(levels, "contentType"), &type) || type != MPD_VIDEO ||
        read_label(common_attribute(levels, "mimeType"), &type))
        return type;
    const mpd_element *component = mpd_child(levels[LEVEL_ADAPTATION_SET], ELEMENT_CONTENT_COMPONENT);
    if (component && !component->next)
        read_label(mpd_attribute(component, "contentType"), &type);
    return type;
}

/* Only shown, so a bad one is not worth refusing the manifest for. */
static uint32_t read_dimension(const mpd_element *const levels[LEVEL_COUNT], const char *name)
{
    const char *text = common_attribute(levels, name);
    return text ? mpd_narrow(strtoull(text, NULL, 10)) : 0;
}

/* Ids may be missing or repeated, so the key also takes in a path that no update changes. */
static uint64_t track_key(const mpd_track *track, const period_context *period)
{
    uint64_t key = mpd_hash(period->key, mpd_slice_of(track->about.id));
    key = mpd_hash(key, mpd_slice_of(track->about.language));
    key = mpd_hash_pair(key, track->about.type);
    if (!*track->about.id)
        key = mpd_hash_pair(key, track->about.bandwidth);
    const mpd_pattern *lasting = mpd_track_lasting_pattern(track);
    return lasting ? mpd_hash(key, mpd_url_path(lasting->canonical)) : key;
}

/* Leaves the track with no segments, and lets the reading go on. */
static bool set_aside(mpd_builder *builder, mpd_track *track, size_t earlier_uses)
{
    mpd_document *document = &builder->document;
    if (document->over_limit)
        return false;
    document->failed = false;
    mpd_error *fault = mpd_allocate(document, &builder->manifest->arena, 1, sizeof *fault);
    if (!fault)
        return false;
    *fault = *document->error;
    builder->uses.count = earlier_uses;
    builder->fault_count++;
    *track = (mpd_track){.about = track->about,
                         .timeline = mpd_timeline_uniform(document, &builder->manifest->arena, 0, 0),
                         .timescale = 1};
    track->about.addressing = "unknown";
    track->about.fault = fault;
    return !document->failed;
}

static bool add_track(mpd_builder *builder, const period_context *period,
                      const mpd_element *const levels[LEVEL_COUNT], const set_context *set)
{
    mpd_manifest *manifest = builder->manifest;
    const mpd_element *element = levels[LEVEL_REPRESENTATION];
    mpd_track *track = &manifest->tracks[manifest->track_count++];
    assert(!builder->document.failed); /* or this track would be blamed */
    track->about = (mpd_representation){
        .period = period->index,
        .type = read_type(levels),
        .bandwidth = mpd_narrow(mpd_read_number(&builder->document, element, "bandwidth", 0)),
        .width = read_dimension(levels, "width"),
        .height = read_dimension(levels, "height"),
        .id = mpd_keep_string(builder, mpd_attribute(element, "id")),
        .depends_on = mpd_keep_string(builder, mpd_attribute(element, "dependencyId")),
        .codecs = mpd_keep_string(builder, common_attribute(levels, "codecs")),
        .language = mpd_keep_string(builder, common_attribute(levels, "lang")),
    };
    track->live = manifest->summary.dynamic;
    track->period_start_us = period->start_us;
    track->period_duration_us = period->duration_us;
    track->earlier_segments = track->live ? 0 : period->earlier_segments[track->about.type];
    mpd_bases bases;
    size_t earlier_uses = builder->uses.count;
    bool understood = !builder->document.failed && extend_bases(builder, element, &set->bases, &bases) &&
                      mpd_build_addresses(builder, track, levels, &bases);
    if (!understood && !set_aside(builder, track, earlier_uses))
        return false;
    track->key = track_key(track, period);
    track->protection = set->protection + mpd_read_protection(element);
    track->trick_mode = set->trick_mode || mpd_is_trick_mode(element);
    track->about.segments = track->count == MPD_ENDLESS ? -1 : (int64_t)track->count;
    track->about.segment_ms =
        mpd_narrow(mpd_scale(mpd_track_slot(track, 0).duration, 1000, track->timescale));
    return true;
}

static bool add_period(mpd_builder *builder, period_context *period, const mpd_bases *outer)
{
    size_t first_track = builder->manifest->track_count;
    mpd_bases period_bases;
    if (builder->document.failed || !extend_bases(builder, period->element, outer, &period_bases))
        return false;
    for (const mpd_element *set = mpd_child(period->element, ELEMENT_ADAPTATION_SET); set; set = set->next) {
        set_context shared = {.protection = mpd_read_protection(set), .trick_mode = mpd_is_trick_mode(set)};
        if (!extend_bases(builder, set, &period_bases, &shared.bases))
            return false;
        for (const mpd_element *rung = mpd_child(set, ELEMENT_REPRESENTATION); rung; rung = rung->next) {
            if (!add_track(builder, period, (const mpd_element *[]){rung, set, period->element}, &shared))
                return false;
        }
    }
    if (!mpd_build_ladders(builder, period->element, builder->manifest->tracks + first_track))
        return false;
    mpd_build_layers(builder->manifest->tracks + first_track, builder->manifest->track_count - first_track);
    for (size_t i = first_track; i < builder->manifest->track_count; i++) {
        const mpd_track *track = &builder->manifest->tracks[i];
        uint64_t *total = &period->earlier_segments[track->about.type];
        uint64_t through = (uint64_t)mpd_add((int64_t)track->earlier_segments, (int64_t)track->count);
        if (track->count != MPD_ENDLESS && through > *total)
            *total = through;
    }
    return true;
}

/* Moves `period` on to `element`. ISO/IEC 23009-1, 5.3.2.1. */
static void time_period(mpd_builder *builder, period_context *period, const mpd_element *element,
                        int64_t presentation_us)
{
    mpd_document *document = &builder->document;
    int64_t start = mpd_read_duration(document, element, "start");
    if (start < 0)
        start = mpd_add(period->start_us, period->duration_us > 0 ? period->duration_us : 0);
    int64_t end = element->next ? mpd_read_duration(document, element->next, "start") : presentation_us;
    int64_t duration = mpd_read_duration(document, element, "duration");
    if (end > start && (duration <= 0 || element->next))
        duration = end - start;
    period->element = element;
    period->start_us = start;
    period->duration_us = duration > 0 ? duration : -1;
    const char *id = mpd_attribute(element, "id");
    if (!builder->manifest->summary.dynamic)
        period->key = period->index;
    else
        period->key = id ? mpd_hash(0, mpd_slice_of(id)) : (uint64_t)start;
}

static size_t count_representations(const mpd_element *root)
{
    size_t count = 0;
    for (const mpd_element *period = mpd_child(root, ELEMENT_PERIOD); period; period = period->next) {
        for (const mpd_element *set = mpd_child(period, ELEMENT_ADAPTATION_SET); set; set = set->next)
            count += set->children[ELEMENT_REPRESENTATION].count;
    }
    return count;
}

static bool add_periods(mpd_builder *builder, const mpd_element *root)
{
    mpd_document *document = &builder->document;
    mpd_manifest *manifest = builder->manifest;
    manifest->tracks =
        mpd_allocate(document, &manifest->arena, count_representations(root), sizeof(mpd_track));
    int64_t presentation_us = mpd_read_duration(document, root, "mediaPresentationDuration");
    mpd_bases source = {.count = 1, .urls = {builder->source_url}}, bases;
    if (document->failed || !extend_bases(builder, root, &source, &bases))
        return false;
    period_context period = {0};
    int64_t longest_us = INT64_MIN;
    for (const mpd_element *element = mpd_child(root, ELEMENT_PERIOD); element; element = element->next) {
        size_t earlier_uses = builder->uses.count;
        time_period(builder, &period, element, presentation_us);
        if (!add_period(builder, &period, &bases))
            return false;
        if (builder->uses.count > earlier_uses && period.duration_us > longest_us) {
            longest_us = period.duration_us;
            builder->manifest->main_period = period.index;
        }
        period.index++;
    }
    if (builder->fault_count > 0 && builder->fault_count == manifest->track_count) {
        *document->error = *manifest->tracks[0].about.fault;
        return false;
    }
    return !document->failed;
}

static void read_presentation(mpd_builder *builder, const mpd_element *root)
{
    mpd_manifest *manifest = builder->manifest;
    const char *type = mpd_attribute(root, "type");
    manifest->summary.dynamic = type && strcasecmp(type, "dynamic") == 0;
    int64_t update_us = mpd_read_duration(&builder->document, root, "minimumUpdatePeriod");
    manifest->summary.minimum_update_period_ms = update_us < 0 ? -1 : update_us / 1000;
    if (manifest->summary.dynamic) {
        manifest->start_ms = mpd_read_date(&builder->document, root, "availabilityStartTime");
        manifest->has_start = mpd_attribute(root, "availabilityStartTime") != NULL;
        manifest->window_us = mpd_read_duration(&builder->document, root, "timeShiftBufferDepth");
    }
}

bool mpd_read_dash(mpd_builder *builder, mpd_slice xml)
{
    const mpd_element *root = mpd_document_read(&builder->document, xml.data, xml.size);
    if (!root)
        return false;
    read_presentation(builder, root);
    mpd_read_references(builder, root);
    return add_periods(builder, root);
}
