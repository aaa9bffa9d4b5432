/* The steps that turn a manifest of any format into a model. Each returns false or NULL after recording why.
 * A `line` is where to report that, or 0. */
#pragma once

#include "mpd/catalog/document.h"
#include "mpd/catalog/model.h"

/* On the heap until the builder closes. */
typedef struct {
    void *items;
    size_t count, capacity;
} mpd_array;

typedef struct {
    mpd_document document;
    mpd_manifest *manifest;
    const mpd_source *source;
    const char *source_url; /* escaped */
    mpd_array uses;
    mpd_array references; /* their keys */
    size_t base_count;    /* BaseURLs resolved so far */
    size_t fault_count;   /* representations that were set aside */
} mpd_builder;

bool mpd_builder_open(mpd_builder *builder, mpd_slice text, const mpd_source *source, mpd_error *error);
/* If the reader has `succeeded`, completes the manifest and returns it. */
mpd_manifest *mpd_builder_close(mpd_builder *builder, bool succeeded);

bool mpd_append(mpd_builder *builder, mpd_array *array, const void *item, size_t size);
/* These copy into the manifest. A NULL string becomes an empty one. */
void *mpd_keep_array(mpd_builder *builder, const mpd_array *array, size_t size);
const char *mpd_keep_string(mpd_builder *builder, const char *string);
const mpd_pattern *mpd_keep_pattern(mpd_builder *builder, unsigned long line, const char *url);

/* Resolves text from the manifest, or the URL it came from when `base` is NULL. */
bool mpd_resolve(mpd_builder *builder, unsigned long line, const char *base, const char *reference,
                 mpd_buffer *resolved);
bool mpd_resolve_escaped(mpd_builder *builder, unsigned long line, const char *base,
                         const mpd_buffer *reference, mpd_buffer *resolved);
void mpd_filter_url(const mpd_builder *builder, mpd_buffer *url);

bool mpd_add_use(mpd_builder *builder, unsigned long line, mpd_use use);
/* One that is not a URL is no reason to refuse the manifest. */
void mpd_add_reference(mpd_builder *builder, mpd_reference kind, mpd_slice url);

/* Groups the uses into resources, and hashes all that the catalog will need. */
bool mpd_build_keys(mpd_builder *builder);
bool mpd_build_arguments(mpd_builder *builder);

/* The keys under which a manifest is filed: by its path, by its path and query, and by what else it names. */
uint64_t mpd_manifest_path_key(const char *canonical);
uint64_t mpd_manifest_url_key(const char *canonical);
uint64_t mpd_reference_key(mpd_reference kind, const char *canonical);

static inline uint32_t mpd_narrow(uint64_t number)
{
    return number < UINT32_MAX ? (uint32_t)number : UINT32_MAX;
}
