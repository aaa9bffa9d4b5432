#include "mpd/formats.h"

#include "mpd/dash/reader.h"

mpd_manifest *mpd_manifest_read(const char *text, size_t size, const mpd_source *source, mpd_error *error)
{
    mpd_builder builder;
    mpd_slice whole = {text, size};
    bool succeeded = mpd_builder_open(&builder, whole, source, error) && mpd_read_dash(&builder, whole);
    return mpd_builder_close(&builder, succeeded);
}

mpd_manifest *mpd_manifest_parse(const char *text, size_t size, const char *url, mpd_error *error)
{
    return mpd_manifest_read(text, size, &(mpd_source){.url = url}, error);
}

mpd_rewritten mpd_rewrite(const char *text, size_t size, const char *url, const mpd_front *front)
{
    mpd_root root;
    if (!mpd_root_of(front, &root))
        return (mpd_rewritten){0};
    return mpd_rewrite_dash((mpd_slice){text, size}, url, &root);
}
