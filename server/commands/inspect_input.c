#include "server/commands/inspect_input.h"

#include "mpd/catalog/bounds.h"
#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/base/text_file.h"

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

static bool fetch(const char *url, text *body, text *final_url)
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
    curl_easy_setopt(handle, CURLOPT_FOLLOWLOCATION, 1L);
    curl_easy_setopt(handle, CURLOPT_MAXREDIRS, (long)MAX_REDIRECTS);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(handle, CURLOPT_TIMEOUT, (long)FETCH_SECONDS);
    curl_easy_setopt(handle, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(handle, CURLOPT_ACCEPT_ENCODING, "gzip");
    curl_easy_setopt(handle, CURLOPT_USERAGENT, PACKAGE_NAME "/" PACKAGE_VERSION);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, cause);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, body);
    CURLcode code = curl_easy_perform(handle);
    bool fetched = code == CURLE_OK || is_full(body);
    char *reached = NULL;
    curl_easy_getinfo(handle, CURLINFO_EFFECTIVE_URL, &reached);
    text_add(final_url, reached ? reached : url);
    if (!fetched)
        log_fatal("%s: %s", url, cause[0] ? cause : curl_easy_strerror(code));
    curl_easy_cleanup(handle);
    return fetched;
}

bool inspect_load(const char *source, text *xml, text *final_url)
{
    text packed = {0};
    bool is_url = is_http_url(span_of(source));
    bool fetched = !is_url || fetch(source, &packed, final_url);
    const char *cause = is_url ? NULL : file_load(source, MPD_MAX_BYTES, &packed);
    span bytes = text_span(&packed);
    if (cause && strstr(source, "://"))
        cause = "only http and https URLs are fetched";
    if (!cause && fetched && !(cause = gzip_unpack(&bytes, MPD_MAX_BYTES, xml)) && !xml->size)
        text_append(xml, bytes.data, bytes.size);
    if (!cause && (packed.failed || xml->failed || final_url->failed))
        cause = "out of memory";
    if (cause)
        log_fatal("%s: %s", source, cause);
    text_free(&packed);
    return fetched && !cause;
}
