#include "server/http/location.h"

#include "mpd/catalog/url.h"
#include "server/http/target.h"

#include <curl/curl.h>

/* In libcurl's spelling, so that case and a default port do not matter. The caller frees it with curl_free.
 */
static char *resolve(const char *base, const char *reference)
{
    CURLU *parts = curl_url();
    char *url = NULL;
    if (parts && curl_url_set(parts, CURLUPART_URL, base, 0) == CURLUE_OK &&
        (!reference || curl_url_set(parts, CURLUPART_URL, reference, 0) == CURLUE_OK))
        curl_url_get(parts, CURLUPART_URL, &url, CURLU_NO_DEFAULT_PORT);
    curl_url_cleanup(parts);
    return url;
}

/* As location_resolve_target, for paths without a route. */
static bool resolve_path(const char *reference, const char *origin_url, const char *target, text *path)
{
    text base = {0};
    text_printf(&base, "%s%s", origin_url, target);
    char *url = resolve(text_string(&base), reference), *root = resolve(origin_url, NULL);
    span whole_root = span_of(root);
    if (span_ends_with(whole_root, "/"))
        root[whole_root.size - 1] = '\0';
    const char *on_host = url && root ? mpd_url_on_host(url, root) : NULL;
    const char *below = on_host ? url_below(on_host, mpd_url_path(root).data) : NULL;
    if (below) {
        /* Two slashes in front would name another host. */
        text_add(path, below[1] == '/' || below[1] == '\\' ? "/." : "");
        text_add(path, below);
    }
    curl_free(url);
    curl_free(root);
    text_free(&base);
    return below && !path->failed;
}

bool location_resolve_target(const char *reference, const char *origin_url, const char *target,
                             text *resolved)
{
    site_target from = site_target_of(span_of(target));
    text path = {0};
    bool found =
        resolve_path(reference, origin_url, from.rest.data, &path) && !path_is_reserved(text_span(&path));
    if (found)
        text_printf(resolved, "%.*s%s", (int)from.route.size, from.route.data, path.data);
    text_free(&path);
    return found && !resolved->failed;
}

bool location_on_cache(const char *reference, const char *origin_url, text *path)
{
    bool is_rooted = reference[0] == '/' || is_http_url(span_of(reference));
    return is_rooted && resolve_path(reference, origin_url, "/", path);
}

bool location_of_redirect(const char *reference, const char *origin_url, const char *target, text *path)
{
    bool keeps_scheme = reference[0] == '/' || span_starts_with(span_of(reference), "https:") ==
                                                   span_starts_with(span_of(origin_url), "https:");
    if (!location_on_cache(reference, origin_url, path))
        return false;
    mpd_slice from = mpd_url_before_query(target), to = mpd_url_before_query(text_string(path));
    return keeps_scheme || !mpd_slice_equals(from, to);
}
