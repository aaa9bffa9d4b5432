#include "server/http/role.h"

role role_of_path(span url)
{
    static const char *const media_suffixes[] = {
        ".m4s",  ".mp4",  ".m4v",  ".m4a",  ".m4f",  ".m4t", ".cmfv", ".cmfa", ".cmft",
        ".cmfm", ".mp4v", ".mp4a", ".webm", ".weba", ".ts",  ".aac",  ".ismv", ".isma",
        ".dash", ".fmp4", ".vtt",  ".ttml", ".ac3",  ".ec3", ".srt",  ".dfxp", ".webvtt",
    };
    span path = span_cut(&url, '?');
    if (span_ends_with(path, ".mpd") || span_ends_with(path, ".m3u8"))
        return ROLE_MANIFEST;
    if (span_ends_with(path, ".mpp"))
        return ROLE_VOLATILE;
    for (size_t i = 0; i < sizeof media_suffixes / sizeof *media_suffixes; i++) {
        if (span_ends_with(path, media_suffixes[i]))
            return ROLE_MEDIA;
    }
    return ROLE_OTHER;
}

static span without_parameters(const char *content_type)
{
    span rest = span_of(content_type);
    return span_trim(span_cut(&rest, ';'));
}

role role_of_content_type(const char *content_type)
{
    span type = without_parameters(content_type);
    if (span_is(type, "application/dash+xml") || span_is(type, "video/vnd.mpeg.dash.mpd") ||
        span_ends_with(type, "mpegurl"))
        return ROLE_MANIFEST;
    if (span_is(type, "application/dash-patch+xml"))
        return ROLE_VOLATILE;
    if (span_starts_with(type, "video/") || span_starts_with(type, "audio/") ||
        span_is(type, "application/mp4") || span_is(type, "text/vtt") ||
        span_is(type, "application/ttml+xml"))
        return ROLE_MEDIA;
    return ROLE_OTHER;
}

static bool is_page(span type)
{
    return span_is(type, "text/html") || span_ends_with(type, "json");
}

bool role_admits_listing(span url, const char *content_type, bool is_image)
{
    span type = without_parameters(content_type), path = span_cut(&url, '?');
    if (is_page(type))
        return false;
    if (is_image)
        return span_ends_with(path, ".jpg") || span_ends_with(path, ".jpeg") ||
               span_ends_with(path, ".png") || span_ends_with(path, ".webp") || span_ends_with(path, ".avif");
    return role_of_path(path) == ROLE_MEDIA || role_of_content_type(content_type) == ROLE_MEDIA ||
           span_ends_with(type, "/octet-stream");
}

bool role_admits_key(const char *content_type, uint64_t length)
{
    enum { MAX_KEY_BYTES = 64 }; /* AES has 16 or 32, which some servers spell in hexadecimal */
    span type = without_parameters(content_type);
    /* Scripts label their keys as pages, so the type counts only where the length is not one of AES's. */
    return length == 16 || length == 32 ||
           (!is_page(type) && (length <= MAX_KEY_BYTES || length == UINT64_MAX));
}

bool role_is_key_by_name(span url)
{
    return span_ends_with(span_cut(&url, '?'), ".key");
}
