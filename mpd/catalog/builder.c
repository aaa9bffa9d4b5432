#include "mpd/catalog/builder.h"

#include "mpd/catalog/packaging.h"

#include <stdlib.h>
#include <string.h>

bool mpd_builder_open(mpd_builder *builder, mpd_slice text, const mpd_source *source, mpd_error *error)
{
    mpd_manifest *manifest = calloc(1, sizeof *manifest);
    *builder = (mpd_builder){.source = source,
                             .document = {.arena = {.limit = MPD_MAX_MEMORY}, .error = error},
                             .manifest = manifest};
    mpd_document *document = &builder->document;
    if (!manifest)
        return mpd_fail_at(document, 0, "out of memory");
    manifest->arena.limit = MPD_MAX_MEMORY;
    manifest->read_ms = source->now_ms;
    manifest->age_ms = source->age_ms;
    mpd_buffer resolved, canonical;
    if (!mpd_resolve(builder, 0, NULL, source->url, &resolved))
        return false;
    builder->source_url = mpd_copy(document, &document->arena, resolved.data, resolved.size);
    mpd_url_canonicalize(resolved.data, false, &canonical);
    manifest->url = mpd_copy(document, &manifest->arena, source->url, mpd_url_before_query(source->url).size);
    manifest->canonical = mpd_keep_string(builder, canonical.data);
    manifest->folder_size = mpd_path_folder(mpd_url_before_query(canonical.data)).size;
    manifest->digest = mpd_hash(mpd_hash(0, mpd_slice_of(source->url)), text);
    return !document->failed;
}

mpd_manifest *mpd_builder_close(mpd_builder *builder, bool succeeded)
{
    bool built = succeeded && !builder->document.failed && mpd_build_keys(builder) &&
                 mpd_build_packagings(builder) && mpd_build_arguments(builder);
    free(builder->uses.items);
    free(builder->references.items);
    mpd_arena_free(&builder->document.arena);
    if (built)
        return builder->manifest;
    mpd_manifest_free(builder->manifest);
    return NULL;
}

bool mpd_append(mpd_builder *builder, mpd_array *array, const void *item, size_t size)
{
    if (array->count == array->capacity) {
        size_t capacity = array->capacity * 2 + 16;
        void *items = reallocarray(array->items, capacity, size);
        if (!items)
            return mpd_fail_limit_at(&builder->document, 0, "out of memory");
        array->items = items;
        array->capacity = capacity;
    }
    memcpy((char *)array->items + array->count++ * size, item, size);
    return true;
}

void *mpd_keep_array(mpd_builder *builder, const mpd_array *array, size_t size)
{
    void *kept = mpd_allocate(&builder->document, &builder->manifest->arena, array->count, size);
    return kept && array->count ? memcpy(kept, array->items, array->count * size) : kept;
}

const char *mpd_keep_string(mpd_builder *builder, const char *string)
{
    return string ? mpd_copy(&builder->document, &builder->manifest->arena, string, strlen(string)) : "";
}

const mpd_pattern *mpd_keep_pattern(mpd_builder *builder, unsigned long line, const char *url)
{
    mpd_document *document = &builder->document;
    mpd_buffer canonical;
    mpd_url_canonicalize(url, true, &canonical);
    if (canonical.overflowed || mpd_query_count(mpd_url_query(url)) > MPD_MAX_ARGUMENTS)
        mpd_fail_at(document, line, "a URL has more than %d bytes or %d query arguments", MPD_MAX_URL,
                    MPD_MAX_ARGUMENTS);
    mpd_pattern *pattern = mpd_allocate(document, &builder->manifest->arena, 1, sizeof *pattern);
    if (!pattern)
        return NULL;
    pattern->url = pattern->canonical = mpd_keep_string(builder, url);
    if (strcmp(url, canonical.data) != 0)
        pattern->canonical = mpd_keep_string(builder, canonical.data);
    return document->failed ? NULL : pattern;
}

bool mpd_resolve_escaped(mpd_builder *builder, unsigned long line, const char *base,
                         const mpd_buffer *reference, mpd_buffer *resolved)
{
    mpd_buffer_clear(resolved);
    if (reference->overflowed)
        return mpd_fail_at(&builder->document, line, "a URL is longer than %d bytes", MPD_MAX_URL);
    const char *cause = mpd_url_resolve(base, reference->data, resolved);
    return !cause || mpd_fail_at(&builder->document, line, "bad URL \"%.80s\": %s", reference->data, cause);
}

bool mpd_resolve(mpd_builder *builder, unsigned long line, const char *base, const char *reference,
                 mpd_buffer *resolved)
{
    mpd_buffer escaped;
    mpd_buffer_clear(&escaped);
    mpd_buffer_add_escaped(&escaped, mpd_slice_of(reference));
    return mpd_resolve_escaped(builder, line, base, &escaped, resolved);
}

void mpd_filter_url(const mpd_builder *builder, mpd_buffer *url)
{
    if (builder->source->filter)
        builder->source->filter(builder->source->context, url);
}

bool mpd_add_use(mpd_builder *builder, unsigned long line, mpd_use use)
{
    if (builder->uses.count == MPD_MAX_ADDRESSES)
        mpd_fail_limit_at(
            &builder->document, line, "more than %d segment URLs and ranges%s", MPD_MAX_ADDRESSES,
            builder->manifest->summary.format == MPD_DASH ? ", counting each BaseURL and inherited list"
                                                          : "");
    if (!use.ranged && !strchr(use.pattern->url, '{'))
        use.span = (mpd_range){0, UINT64_MAX};
    return !builder->document.failed && mpd_append(builder, &builder->uses, &use, sizeof use);
}

void mpd_add_reference(mpd_builder *builder, mpd_reference kind, mpd_slice url)
{
    mpd_buffer reference, resolved;
    mpd_buffer_clear(&reference);
    mpd_buffer_add_escaped(&reference, url);
    if (builder->references.count == MPD_MAX_ADDRESSES ||
        mpd_url_resolve(builder->source_url, reference.data, &resolved) ||
        !mpd_slice_equals(mpd_url_realm(resolved.data), mpd_url_realm(builder->source_url)))
        return;
    mpd_filter_url(builder, &resolved);
    mpd_url_canonicalize(resolved.data, false, &reference);
    const uint64_t key = mpd_reference_key(kind, reference.data), *known = builder->references.items;
    if (builder->references.count == 0 || known[builder->references.count - 1] != key)
        mpd_append(builder, &builder->references, &key, sizeof key);
}
