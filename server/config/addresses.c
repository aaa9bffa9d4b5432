/* Option types that say where something is: the origin, other servers, sites and the listening socket. */
#include "server/config/options.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <curl/curl.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool has_part(CURLU *parts, CURLUPart part)
{
    char *value = NULL;
    bool present = curl_url_get(parts, part, &value, 0) == CURLUE_OK;
    curl_free(value);
    return present;
}

/* The value with no default port and no trailing slash, for curl_free; NULL once refused. */
static char *read_base_url(const option_input *input)
{
    span written = span_of(input->value);
    if (!is_http_url(written)) {
        option_refuse(input, "expected a URL that starts with http:// or https://");
        return NULL;
    }
    if (strpbrk(input->value, "?#")) {
        option_refuse(input, "the URL may have no query or fragment");
        return NULL;
    }
    char *url = NULL;
    CURLU *parts = curl_url();
    CURLUcode code = parts ? curl_url_set(parts, CURLUPART_URL, input->value, 0) : CURLUE_OUT_OF_MEMORY;
    if (code == CURLUE_OK && (has_part(parts, CURLUPART_USER) || has_part(parts, CURLUPART_PASSWORD)))
        option_refuse(input, "the URL may have no credentials");
    else if (code == CURLUE_OK)
        code = curl_url_get(parts, CURLUPART_URL, &url, CURLU_NO_DEFAULT_PORT);
    if (code != CURLUE_OK)
        option_refuse(input, "not a valid URL: %s", curl_url_strerror(code));
    curl_url_cleanup(parts);
    for (size_t length = url ? strlen(url) : 0; length && url[length - 1] == '/'; length--)
        url[length - 1] = '\0';
    return url;
}

static bool store_url(const option_input *input, bool (*store)(const option_input *, const char *))
{
    char *url = read_base_url(input);
    bool stored = url && store(input, url);
    curl_free(url);
    return stored;
}

static bool check_peer_url(const option_input *input, const char *url)
{
    return !strchr(strstr(url, "://") + strlen("://"), '/') ||
           option_refuse(input, "a peer's URL has no path, as in http://core.example:8080");
}

static bool store_peer_url(const option_input *input, const char *url)
{
    return check_peer_url(input, url) && option_store_string(input, url);
}

static bool store_peer_item(const option_input *input, const char *url)
{
    const string_list *peers = input->field;
    if (string_list_has(peers, url))
        return option_refuse(input, "this peer is listed twice");
    if (peers->count == PEER_LIST_LIMIT)
        return option_refuse(input, "at most %d may be given", PEER_LIST_LIMIT);
    return check_peer_url(input, url) && option_store_item(input, url);
}

static bool parse_peer_url(const option_input *input)
{
    return store_url(input, store_peer_url);
}

static bool parse_peer_item(const option_input *input)
{
    return store_url(input, store_peer_item);
}

static bool parse_origin(const option_input *input)
{
    if (strstr(input->value, "://"))
        return store_url(input, option_store_string);

    char path[PATH_MAX];
    char real[PATH_MAX];
    struct stat status;
    if (!option_path(input, path))
        return false;
    if (!realpath(path, real) || stat(real, &status) != 0)
        return option_refuse(input, "cannot open the folder %s: %s (a URL starts with http:// or https://)",
                             path, strerror(errno));
    if (!S_ISDIR(status.st_mode))
        return option_refuse(input, "this is a file; give the folder that holds it");
    if (access(real, X_OK) != 0)
        return option_refuse(input, "cannot open the folder %s: %s", path, strerror(errno));
    input->settings->origin_is_folder = true;
    return option_store_string(input, real);
}

/* In the form that a browser gives its Origin header. */
static bool store_site(const option_input *input, const char *url)
{
    if (strpbrk(strstr(url, "://") + strlen("://"), "/*"))
        return option_refuse(input, "a site has no path or wildcard, as in https://player.example");
    if (!option_store_item(input, url))
        return false;
    string_list *sites = input->field;
    for (char *letter = sites->items[sites->count - 1]; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    return true;
}

static bool parse_cors(const option_input *input)
{
    span word = span_of(input->value);
    cors_mode mode = CORS_LISTED;
    if (span_is(word, "*"))
        mode = CORS_OPEN;
    else if (span_is(word, "origin"))
        mode = CORS_ORIGIN;
    else if (span_is(word, "off"))
        mode = CORS_OFF;
    else if (!strstr(input->value, "://"))
        return option_refuse(input, "expected *, origin, off, or sites such as https://player.example");
    if (input->position > 0 && mode != input->settings->cors)
        return option_refuse(input, "*, origin and off cannot be combined with another value");
    input->settings->cors = mode;
    return mode != CORS_LISTED || store_url(input, store_site);
}

static bool fill_address(listen_address *result, char *host, uint16_t port)
{
    size_t length = strlen(host);
    if (length > 2 && host[0] == '[' && host[length - 1] == ']') {
        struct sockaddr_in6 *address = (struct sockaddr_in6 *)&result->address;
        *address = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_port = htons(port)};
        result->length = sizeof *address;
        host[length - 1] = '\0';
        return inet_pton(AF_INET6, host + 1, &address->sin6_addr) == 1;
    }
    struct sockaddr_in *address = (struct sockaddr_in *)&result->address;
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
    result->length = sizeof *address;
    const char *numeric = strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host;
    return length == 0 || inet_pton(AF_INET, numeric, &address->sin_addr) == 1;
}

static bool parse_listen(const option_input *input)
{
    char host[INET6_ADDRSTRLEN + 2] = "";
    uint64_t port = 0;
    const char *colon = strrchr(input->value, ':');
    if (colon && (size_t)(colon - input->value) < sizeof host && span_to_number(span_of(colon + 1), &port)) {
        if (port > UINT16_MAX)
            return option_refuse(input, "the port must be from 0 to 65535");
        memcpy(host, input->value, (size_t)(colon - input->value));
        if (fill_address(input->field, host, (uint16_t)port))
            return true;
    }
    return option_refuse(input,
                         "expected an address and port: 127.0.0.1:8080, [::1]:8080, localhost:8080 or :8080");
}

const option_type origin_type = {"URL|DIR", .parse = parse_origin, .release = option_release_string};
const option_type peer_url_type = {"URL", .parse = parse_peer_url, .release = option_release_string};
const option_type peer_list_type = {"URL", .is_list = true, parse_peer_item, option_release_list};
const option_type cors_type = {"SITES", .is_list = true, parse_cors, option_release_list};
const option_type listen_type = {"ADDR:PORT", .parse = parse_listen};
