#include "server/commands/inspect_input.h"

#include "mpd/catalog/listing.h"
#include "mpd/catalog/relative.h"
#include "mpd/formats.h"
#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/base/text_file.h"
#include "server/catalog/playlist_file.h"

#include <curl/curl.h>
#include <string.h>

enum { CONNECT_SECONDS = 10, FETCH_SECONDS = 60, MAX_REDIRECTS = 5 };

/* Stops just past the limit, which leaves the complaint to the parser. */
static bool is_full(const text *body)
{
    return body->failed || body->size > MPD_MAX_BYTES;
}

static size_t on_body(char *bytes, size_t size, size_t count, void *body)
{
    text_append(body, bytes, size * count);
    return is_full(body) ? 0 : size * count;
}

/* With `host`, a redirect is followed only if it stays there. */
static CURLcode perform(CURL *handle, const char *host, text *body)
{
    curl_easy_setopt(handle, CURLOPT_FOLLOWLOCATION, (long)!host);
    CURLcode code = curl_easy_perform(handle);
    for (int count = 0; host && code == CURLE_OK; count++) {
        char *next = NULL;
        curl_easy_getinfo(handle, CURLINFO_REDIRECT_URL, &next);
        if (!next)
            break;
        if (count == MAX_REDIRECTS || !mpd_url_on_host(next, host))
            return count == MAX_REDIRECTS ? CURLE_TOO_MANY_REDIRECTS : CURLE_REMOTE_ACCESS_DENIED;
        text_clear(body);
        curl_easy_setopt(handle, CURLOPT_URL, next);
        code = curl_easy_perform(handle);
    }
    return code;
}

static bool fetch(const char *url, const char *host, text *body, text *final_url)
{
    char cause[CURL_ERROR_SIZE] = "";
    CURL *handle = curl_easy_init();
    if (!handle) {
        log_fatal("out of memory");
        return false;
    }
    curl_easy_setopt(handle, CURLOPT_URL, url);
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(handle, CURLOPT_PROXY, "");
    curl_easy_setopt(handle, CURLOPT_MAXREDIRS, (long)MAX_REDIRECTS);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(handle, CURLOPT_TIMEOUT, (long)FETCH_SECONDS);
    curl_easy_setopt(handle, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(handle, CURLOPT_ACCEPT_ENCODING, "gzip");
    curl_easy_setopt(handle, CURLOPT_USERAGENT, PACKAGE_NAME "/" PACKAGE_VERSION);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, cause);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, body);
    CURLcode code = perform(handle, host, body);
    bool fetched = code == CURLE_OK || is_full(body);
    char *reached = NULL;
    curl_easy_getinfo(handle, CURLINFO_EFFECTIVE_URL, &reached);
    text_add(final_url, reached ? reached : url);
    if (!fetched)
        log_fatal("%s: %s", url,
                  code == CURLE_REMOTE_ACCESS_DENIED ? "it redirects to another host"
                  : cause[0]                         ? cause
                                                     : curl_easy_strerror(code));
    curl_easy_cleanup(handle);
    return fetched;
}

/* Unpacks gzip. `final_url` gets where a fetch ended. */
static bool load(const char *source, const char *host, text *content, text *final_url)
{
    text packed = {0};
    bool is_url = is_http_url(span_of(source));
    bool fetched = !is_url || fetch(source, host, &packed, final_url);
    const char *cause = is_url ? NULL : file_load(source, MPD_MAX_BYTES, &packed);
    span bytes = text_span(&packed);
    if (cause && strstr(source, "://"))
        cause = "only http and https URLs are fetched";
    if (!cause && fetched && !(cause = gzip_unpack(&bytes, MPD_MAX_BYTES, content)) && !content->size)
        text_append(content, bytes.data, bytes.size);
    if (!cause && (packed.failed || content->failed || final_url->failed))
        cause = "out of memory";
    if (cause)
        log_fatal("%s: %s", source, cause);
    text_free(&packed);
    return fetched && !cause;
}

static void report(const char *source, const mpd_error *error)
{
    if (error->line > 0)
        log_fatal("%s:%lu: %s", source, error->line, error->cause);
    else
        log_fatal("%s: %s", source, error->cause);
}

static void report_faults(const char *source, const mpd_manifest *manifest)
{
    const mpd_representation *each;
    for (size_t i = 0; (each = mpd_manifest_representation(manifest, i)); i++) {
        if (each->fault)
            log_fatal("%s:%lu: representation \"%.80s\": %s", source, each->fault->line, each->id,
                      each->fault->cause);
    }
}

/* The parent may have been fetched from another place than the one that it is said to be served from. */
static bool find_on_host(const mpd_manifest *parent, const char *fetched_from, const char *url, text *source)
{
    const char *own = mpd_manifest_url(parent), *path = mpd_url_on_host(url, own);
    mpd_buffer relative, resolved;
    if (!path || path[0] != '/' || mpd_url_path(own).size == 0)
        return false;
    mpd_spell_relative(mpd_url_path(own).data + 1, path + 1, false, &relative);
    if (mpd_url_resolve(fetched_from, relative.data, &resolved))
        return false;
    text_add(source, resolved.data);
    return true;
}

/* `fetched_from` is NULL if the parent is the file `source`. One that cannot be read costs only its segments.
 */
static void load_child(mpd_catalog *catalog, const mpd_manifest *parent, size_t index, const char *source,
                       const char *fetched_from)
{
    text place = {0}, content = {0}, reached = {0};
    mpd_buffer url;
    mpd_list_media(parent, index, 0, 1, &url);
    if (!fetched_from)
        playlist_file_find(parent, index, source, &url, &place);
    if (fetched_from && !find_on_host(parent, fetched_from, url.data, &place)) {
        log_fatal("%.*s: not read, since it is on another host", (int)strcspn(url.data, "?"), url.data);
    } else if (fetched_from == NULL && is_http_url(text_span(&place))) {
        log_fatal("%s: not read, since it is no file", text_string(&place));
    } else if (load(text_string(&place), fetched_from, &content, &reached)) {
        mpd_error error;
        mpd_manifest *child =
            mpd_manifest_parse_child(parent, text_string(&content), content.size, url.data, &error);
        if (child)
            mpd_catalog_learn(catalog, child, &(mpd_learned){0});
        else
            report(text_string(&place), &error);
    }
    text_free(&place);
    text_free(&content);
    text_free(&reached);
}

static uint64_t learn(mpd_catalog *catalog, mpd_manifest *manifest, const char *source,
                      const char *fetched_from)
{
    report_faults(source, manifest);
    bool has_children = mpd_manifest_summary(manifest).format == MPD_MULTIVARIANT_PLAYLIST;
    for (size_t i = 0; has_children && mpd_manifest_representation(manifest, i); i++)
        load_child(catalog, manifest, i, source, fetched_from);
    mpd_learned learned;
    if (mpd_catalog_learn(catalog, manifest, &learned))
        return learned.title;
    log_fatal("out of memory");
    return 0;
}

uint64_t inspect_load(mpd_catalog *catalog, const char *source, const char *served_from)
{
    text content = {0}, url = {0};
    uint64_t title = 0;
    if (load(source, NULL, &content, &url)) {
        bool is_file = url.size == 0;
        if (is_file)
            text_printf(&url, "http://localhost/%s", basename(source));
        mpd_error error;
        mpd_manifest *manifest = mpd_manifest_parse(text_string(&content), content.size,
                                                    served_from ? served_from : text_string(&url), &error);
        if (manifest)
            title = learn(catalog, manifest, source, is_file ? NULL : text_string(&url));
        else
            report(source, &error);
    }
    text_free(&content);
    text_free(&url);
    return title;
}
