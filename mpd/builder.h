/* The steps that turn a document into a model. Each returns false or NULL after recording why. */
#pragma once

#include "mpd/document.h"
#include "mpd/model.h"

typedef struct {
    mpd_document document;
    mpd_manifest *manifest;
    const char *source_url;
    mpd_use *uses; /* on the heap until mpd_build_keys sorts them into the manifest */
    size_t use_count, use_capacity;
    size_t base_count;            /* BaseURLs resolved so far */
    size_t fault_count;           /* representations that were set aside */
    size_t main_period;           /* the longest, which is the feature rather than an advertisement */
    const mpd_url_filter *filter; /* may be NULL */
} mpd_builder;

void mpd_filter_url(const mpd_builder *builder, mpd_buffer *url);

typedef struct {
    size_t count;
    const char *urls[MPD_MAX_BASE_URLS];
    int64_t early_us;
} mpd_bases;

/* Innermost first, the order in which attributes are inherited. */
enum { LEVEL_REPRESENTATION, LEVEL_ADAPTATION_SET, LEVEL_PERIOD, LEVEL_COUNT };

/* Resolves text from the manifest, or the URL it came from when `base` is NULL. */
bool mpd_resolve(mpd_builder *builder, const mpd_element *place, const char *base, const char *reference,
                 mpd_buffer *resolved);
/* Fills in the track's timing and routes, and records its uses. */
bool mpd_build_addresses(mpd_builder *builder, mpd_track *track, const mpd_element *const levels[LEVEL_COUNT],
                         const mpd_bases *bases);
/* Groups the uses into resources, and hashes all that the catalog will need. */
bool mpd_build_keys(mpd_builder *builder, const mpd_element *root);

bool mpd_build_arguments(mpd_builder *builder);

/* The keys under which a manifest is filed: by its path, by its path and query, and by what else it names. */
uint64_t mpd_manifest_path_key(const char *canonical);
uint64_t mpd_manifest_url_key(const char *canonical);
uint64_t mpd_reference_key(mpd_reference kind, const char *canonical);

/* Whether an adaptation set or a representation is meant for fast forward only. */
bool mpd_is_trick_mode(const mpd_element *element);
/* `tracks` are the period's, one for each of its Representation elements. */
bool mpd_build_ladders(mpd_builder *builder, const mpd_element *period, mpd_track *tracks);

/* Sets the `layer` and `stack` of one period's tracks. */
void mpd_build_layers(mpd_track *tracks, size_t count);
