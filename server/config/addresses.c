/* Option types that say where something is: the origin, other servers, sites and the listening socket. */
#include "server/base/url.h"
#include "server/config/options.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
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
    string_to_lower(sites->items[sites->count - 1]);
    return true;
}

cors_mode cors_mode_of(const char *item)
{
    span word = span_of(item);
    if (span_is(word, "*"))
        return CORS_OPEN;
    return span_is(word, "origin") ? CORS_ORIGIN : span_is(word, "off") ? CORS_OFF : CORS_LISTED;
}

static bool parse_cors(const option_input *input)
{
    const string_list *earlier = input->field;
    cors_mode mode = cors_mode_of(input->value);
    if (mode == CORS_LISTED && !strstr(input->value, "://"))
        return option_refuse(input, "expected *, origin, off, or sites such as https://player.example");
    if (earlier->count && mode != cors_mode_of(earlier->items[0]))
        return option_refuse(input, "*, origin and off cannot be combined with another value");
    return mode == CORS_LISTED ? store_url(input, store_site) : option_store_item(input, input->value);
}

static bool parse_origin_host(const option_input *input)
{
    if (!host_is_valid(span_of(input->value)))
        return option_refuse(input, "expected viewer, or a host such as media.example or media.example:8080");
    return option_store_string(input, input->value) && string_to_lower(*(char **)input->field);
}

static bool parse_host(const option_input *input)
{
    span host = span_of(input->value + (strncmp(input->value, "*.", 2) == 0 ? 2 : 0));
    if (!host_is_valid(host) || host_name(host).size != host.size)
        return option_refuse(
            input, "expected names such as films.example or *.films.example, in ASCII and with no port");
    string_list *hosts = input->field;
    return option_store_item(input, input->value) && string_to_lower(hosts->items[hosts->count - 1]);
}

static bool parse_prefix(const option_input *input)
{
    if (input->value[0] != '/' || strpbrk(input->value, "*?"))
        return option_refuse(input, "expected the start of a path, such as /live/");
    text plain = {0};
    path_normalize(span_of(input->value), &plain);
    bool stored = plain.failed ? option_refuse(input, "out of memory") : option_store_item(input, plain.data);
    text_free(&plain);
    return stored;
}

static bool parse_block(const option_input *input)
{
    enum { IPV6_BITS = 128, IPV4_BITS = 32 };
    span length = span_of(input->value), address = span_cut(&length, '/');
    bool is_ipv6 = strchr(input->value, ':');
    uint64_t max_bits = is_ipv6 ? IPV6_BITS : IPV4_BITS, bits = max_bits;
    char mapped[INET6_ADDRSTRLEN + 1];
    address_block added;
    if (snprintf(mapped, sizeof mapped, "%s%.*s", is_ipv6 ? "" : "::ffff:", (int)address.size,
                 address.data) >= (int)sizeof mapped ||
        inet_pton(AF_INET6, mapped, &added.first) != 1 ||
        (strchr(input->value, '/') && (!span_to_number(length, &bits) || bits > max_bits)))
        return option_refuse(input,
                             "expected an address or a block, such as 10.0.0.5, 10.0.0.0/8 or fd00::/8");
    added.bits = (unsigned)(bits + IPV6_BITS - max_bits);
    block_list *list = input->field;
    address_block *grown = reallocarray(list->items, list->count + 1, sizeof *grown);
    if (!grown)
        return option_refuse(input, "out of memory");
    list->items = grown;
    grown[list->count++] = added;
    return true;
}

static void release_blocks(void *field)
{
    free(((block_list *)field)->items);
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
const option_type origin_host_type = {"NAME|viewer", .parse = parse_origin_host,
                                      .release = option_release_string};
const option_type host_list_type = {"NAME", .is_list = true, parse_host, option_release_list};
const option_type prefix_list_type = {"PATH", .is_list = true, parse_prefix, option_release_list};
const option_type block_list_type = {"CIDR", .is_list = true, parse_block, release_blocks};
const option_type listen_type = {"ADDR:PORT", .parse = parse_listen};
