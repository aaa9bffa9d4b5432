#include "mpd/formats.h"

#include "mpd/dash/reader.h"
#include "mpd/hls/reader.h"

#include <string.h>

/* What is neither is refused in the terms of the format that its name suggests. */
static bool is_playlist(mpd_slice text, const char *url)
{
    return hls_is_playlist(text) || (mpd_path_has_suffix(mpd_url_before_query(url), ".m3u8") &&
                                     !memmem(text.data, text.size, "<MPD", 4));
}

mpd_manifest *mpd_manifest_read(const char *text, size_t size, const mpd_source *source, mpd_error *error)
{
    mpd_builder builder;
    mpd_slice whole = {text, size};
    bool playlist = is_playlist(whole, source->url);
    mpd_buffer url;
    mpd_url_drop_directives(source->url, &url);
    mpd_source plain = *source;
    plain.url = playlist && !url.overflowed ? url.data : source->url;
    bool succeeded = mpd_builder_open(&builder, whole, &plain, error) &&
                     (playlist ? mpd_read_hls(&builder, whole) : mpd_read_dash(&builder, whole));
    return mpd_builder_close(&builder, succeeded);
}

mpd_manifest *mpd_manifest_parse(const char *text, size_t size, const char *url, mpd_error *error)
{
    return mpd_manifest_read(text, size, &(mpd_source){.url = url}, error);
}

static bool import_from(void *parent, const char *url, mpd_slice name, mpd_buffer *value)
{
    (void)url;
    return mpd_manifest_export(parent, name, value);
}

mpd_manifest *mpd_manifest_parse_child(const mpd_manifest *parent, const char *text, size_t size,
                                       const char *url, mpd_error *error)
{
    mpd_source source = {.url = url, .import = import_from, .context = (void *)parent};
    mpd_manifest *child = mpd_manifest_read(text, size, &source, error);
    if (!child || mpd_is_media_playlist(child))
        return child;
    mpd_manifest_free(child);
    *error = (mpd_error){.cause = "it is not a media playlist"};
    return NULL;
}

mpd_rewritten mpd_rewrite(const char *text, size_t size, const char *url, const mpd_front *front)
{
    mpd_root root;
    if (!mpd_root_of(front, &root))
        return (mpd_rewritten){0};
    mpd_slice whole = {text, size};
    return hls_is_playlist(whole) ? mpd_rewrite_hls(whole, url, &root) : mpd_rewrite_dash(whole, url, &root);
}
