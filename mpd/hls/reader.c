/* What both kinds of playlist have: the header, variables, URIs and keys. */
#include "mpd/hls/reader.h"

#include <ctype.h>
#include <string.h>

/* Variables and a long base can make a short playlist spell out far more than it holds. */
enum { MAX_SPELLED_BYTES = 128 << 20 };

static const mpd_definition *find_definition(const hls_reader *self, mpd_slice name)
{
    for (size_t i = 0; i < self->definition_count; i++) {
        if (mpd_slice_equals(mpd_slice_of(self->definitions[i].name), name))
            return &self->definitions[i];
    }
    return NULL;
}

bool hls_substitute(hls_reader *self, mpd_slice text, mpd_buffer *out)
{
    const char *end = text.data + text.size, *open, *close;
    while ((open = memmem(text.data, text.size, "{$", 2)) &&
           (close = memchr(open, '}', (size_t)(end - open)))) {
        mpd_slice name = {open + 2, (size_t)(close - open - 2)};
        const mpd_definition *found = find_definition(self, name);
        if (!found)
            return hls_fail(self, "the variable \"%.*s\" is not defined",
                            name.size < 60 ? (int)name.size : 60, name.data);
        mpd_buffer_add(out, (mpd_slice){text.data, (size_t)(open - text.data)});
        mpd_buffer_add(out, mpd_slice_of(found->value));
        text = (mpd_slice){close + 1, (size_t)(end - close - 1)};
        if (out->overflowed)
            break;
    }
    mpd_buffer_add(out, text);
    return !out->overflowed || hls_fail(self, "a URL or attribute is longer than %d bytes", MPD_MAX_URL);
}

/* A name in the playlist's folder or below, as nearly all are, needs no URL parser. */
static bool is_plain_name(const char *reference)
{
    size_t path_size = strcspn(reference, "?");
    return isalnum((unsigned char)reference[0]) && !strchr(reference, '#') &&
           !memchr(reference, ':', path_size) && !memchr(reference, '%', path_size) &&
           !memmem(reference, path_size, "/.", 2) && (!reference[path_size] || reference[path_size + 1]);
}

bool hls_resolve(hls_reader *self, mpd_slice uri, mpd_buffer *url)
{
    mpd_builder *builder = self->builder;
    mpd_buffer escaped;
    mpd_buffer_clear(url);
    mpd_buffer_clear(&escaped);
    if (!hls_substitute(self, uri, url))
        return false;
    mpd_buffer_add_escaped(&escaped, (mpd_slice){url->data, url->size});
    mpd_buffer_clear(url);
    mpd_buffer_add(url, mpd_path_folder(mpd_url_before_query(builder->source_url)));
    mpd_buffer_add(url, (mpd_slice){escaped.data, escaped.size});
    if ((escaped.overflowed || url->overflowed || !is_plain_name(escaped.data)) &&
        !mpd_resolve_escaped(builder, self->line.number, builder->source_url, &escaped, url))
        return false;
    if ((self->spelled_bytes += url->size) > MAX_SPELLED_BYTES)
        return hls_fail(self, "its URLs come to more than %d MiB", MAX_SPELLED_BYTES >> 20);
    mpd_filter_url(builder, url);
    return true;
}

bool hls_resolve_attribute(hls_reader *self, mpd_buffer *url)
{
    mpd_slice uri;
    if (!hls_attribute(self->line.value, "URI", &uri) || uri.size == 0)
        return hls_fail(self, "%.*s has no URI", (int)self->line.tag.size, self->line.tag.data);
    return hls_resolve(self, uri, url);
}

/* A player decodes the argument before it substitutes it. */
static bool add_argument_value(const char *url, mpd_slice name, mpd_buffer *value)
{
    mpd_slice argument;
    if (!mpd_query_find(mpd_url_query(url), name, &argument))
        return false;
    if (argument.size > name.size)
        mpd_buffer_add_decoded(value,
                               (mpd_slice){argument.data + name.size + 1, argument.size - name.size - 1});
    return true;
}

static bool define(hls_reader *self)
{
    mpd_builder *builder = self->builder;
    const mpd_source *source = builder->source;
    mpd_slice list = self->line.value, name, literal;
    mpd_buffer value;
    mpd_buffer_clear(&value);
    const char *missing = NULL;
    bool is_foreign = !hls_attribute(list, "NAME", &name);
    if (!is_foreign && hls_attribute(list, "VALUE", &literal))
        mpd_buffer_add(&value, literal);
    else if (is_foreign && hls_attribute(list, "QUERYPARAM", &name))
        missing = add_argument_value(builder->source_url, name, &value)
                      ? NULL
                      : "the playlist's URL has no argument";
    else if (is_foreign && hls_attribute(list, "IMPORT", &name))
        missing = source->import && source->import(source->context, builder->source_url, name, &value)
                      ? NULL
                      : "no known multivariant playlist defines";
    else
        return hls_fail(self, "EXT-X-DEFINE needs NAME and VALUE, IMPORT or QUERYPARAM");
    if (missing)
        return hls_fail(self, "%s \"%.*s\"", missing, name.size < 60 ? (int)name.size : 60, name.data);
    if (self->definition_count == MPD_MAX_DEFINITIONS || value.overflowed)
        return hls_fail(self, "more than %d variables, or one of more than %d bytes", MPD_MAX_DEFINITIONS,
                        MPD_MAX_URL);
    const char *kept_name = mpd_copy(&builder->document, &builder->manifest->arena, name.data, name.size);
    self->definitions[self->definition_count++] =
        (mpd_definition){kept_name, mpd_keep_string(builder, value.data), is_foreign};
    return !builder->document.failed;
}

/* One that is no HTTP URL, such as a DRM system's own data, is passed over however long it is. */
static void note_reference(hls_reader *self, mpd_reference kind, const char *attribute)
{
    mpd_slice uri;
    mpd_buffer reference;
    mpd_buffer_clear(&reference);
    if (!hls_attribute(self->line.value, attribute, &uri) || uri.size == 0 || uri.size > MPD_MAX_URL ||
        !hls_substitute(self, uri, &reference))
        return;
    bool has_scheme = reference.data[strcspn(reference.data, ":/?#")] == ':';
    self->spelled_bytes += reference.size + strlen(self->builder->source_url);
    if (self->spelled_bytes <= MAX_SPELLED_BYTES &&
        (!has_scheme || strncasecmp(reference.data, "http", 4) == 0))
        mpd_add_reference(self->builder, kind, (mpd_slice){reference.data, reference.size});
}

bool hls_advance(hls_reader *self)
{
    const mpd_document *document = &self->builder->document;
    if (document->failed || !hls_next_line(&self->rest, &self->line))
        return false;
    mpd_slice tag = self->line.tag;
    if (hls_is(tag, "EXT-X-DEFINE"))
        define(self);
    else if (hls_is(tag, "EXT-X-KEY") || hls_is(tag, "EXT-X-SESSION-KEY"))
        note_reference(self, MPD_DECRYPTION_KEY, "URI");
    else if (hls_is(tag, "EXT-X-CONTENT-STEERING"))
        note_reference(self, MPD_UPDATE, "SERVER-URI");
    return !document->failed;
}

/* By the first tag that only one kind has. */
static bool is_multivariant(mpd_slice text)
{
    for (hls_line line = {0}; hls_next_line(&text, &line) && !hls_is(line.tag, "EXTINF");) {
        if (hls_is(line.tag, "EXT-X-STREAM-INF") || hls_is(line.tag, "EXT-X-MEDIA") ||
            hls_is(line.tag, "EXT-X-I-FRAME-STREAM-INF"))
            return true;
    }
    return false;
}

bool mpd_read_hls(mpd_builder *builder, mpd_slice text)
{
    hls_reader self = {.builder = builder, .rest = text};
    if (text.size > MPD_MAX_BYTES)
        return hls_fail(&self, "larger than %d MiB", MPD_MAX_BYTES >> 20);
    if (!hls_decode(&builder->document, &self.rest))
        return false;
    bool multivariant = is_multivariant(self.rest);
    if (!hls_next_line(&self.rest, &self.line) || !hls_is(self.line.tag, "EXTM3U")) {
        self.line.number += self.line.number == 0;
        return hls_fail(&self, "a playlist must start with #EXTM3U");
    }
    mpd_manifest *manifest = builder->manifest;
    manifest->summary = (mpd_summary){.format = multivariant ? MPD_MULTIVARIANT_PLAYLIST : MPD_MEDIA_PLAYLIST,
                                      .minimum_update_period_ms = -1};
    if (!(multivariant ? hls_read_multivariant(&self) : hls_read_media(&self)))
        return false;
    manifest->definition_count = self.definition_count;
    manifest->definitions =
        mpd_keep_array(builder, &(mpd_array){.items = self.definitions, .count = self.definition_count},
                       sizeof(mpd_definition));
    return manifest->definitions != NULL;
}
