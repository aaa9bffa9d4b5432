#include "mpd/catalog/url.h"

#include <ctype.h>
#include <curl/curl.h>
#include <endian.h>
#include <sodium.h>
#include <string.h>

mpd_slice mpd_slice_of(const char *string)
{
    return string ? (mpd_slice){string, strlen(string)} : (mpd_slice){"", 0};
}

bool mpd_slice_equals(mpd_slice left, mpd_slice right)
{
    return left.size == right.size && memcmp(left.data, right.data, left.size) == 0;
}

uint64_t mpd_hash(uint64_t seed, mpd_slice text)
{
    const uint64_t key[2] = {htole64(seed), 0};
    uint64_t value;
    crypto_shorthash((unsigned char *)&value, (const unsigned char *)text.data, text.size,
                     (const unsigned char *)key);
    return le64toh(value);
}

uint64_t mpd_hash_pair(uint64_t left, uint64_t right)
{
    uint64_t bytes = htole64(right);
    return mpd_hash(left, (mpd_slice){(const char *)&bytes, sizeof bytes});
}

void mpd_buffer_clear(mpd_buffer *buffer)
{
    buffer->size = 0;
    buffer->overflowed = false;
    buffer->data[0] = '\0';
}

void mpd_buffer_add(mpd_buffer *buffer, mpd_slice text)
{
    if (text.size > MPD_MAX_URL - buffer->size) {
        buffer->overflowed = true;
        return;
    }
    memcpy(buffer->data + buffer->size, text.data, text.size);
    buffer->size += text.size;
    buffer->data[buffer->size] = '\0';
}

static void add_byte(mpd_buffer *buffer, unsigned char byte, bool escape)
{
    static const char digits[] = "0123456789ABCDEF";
    if (escape)
        mpd_buffer_add(buffer, (mpd_slice){(char[]){'%', digits[byte >> 4], digits[byte & 15]}, 3});
    else
        mpd_buffer_add(buffer, (mpd_slice){(const char *)&byte, 1});
}

void mpd_buffer_add_escaped(mpd_buffer *buffer, mpd_slice text)
{
    for (size_t i = 0; i < text.size; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        add_byte(buffer, byte, byte <= ' ' || byte >= 0x7f || byte == '{' || byte == '}');
    }
}

/* libcurl gets the part before the query only: versions differ on references that have no path. */
static const char *resolve_path(const char *base, const char *reference, mpd_buffer *resolved)
{
    CURLU *handle = curl_url();
    if (!handle)
        return "out of memory";
    const char *steps[] = {base, reference};
    CURLUcode code = CURLUE_OK;
    for (size_t i = 0; i < 2 && code == CURLUE_OK; i++) {
        mpd_buffer_clear(resolved);
        if (steps[i])
            mpd_buffer_add(resolved, mpd_url_before_query(steps[i]));
        if (resolved->size > 0)
            code = curl_url_set(handle, CURLUPART_URL, resolved->data, CURLU_NON_SUPPORT_SCHEME);
    }
    char *url = NULL;
    if (code == CURLUE_OK)
        code = curl_url_get(handle, CURLUPART_URL, &url, 0);
    mpd_buffer_clear(resolved);
    mpd_buffer_add(resolved, mpd_slice_of(url));
    curl_free(url);
    curl_url_cleanup(handle);
    return code == CURLUE_OK ? NULL : curl_url_strerror(code);
}

const char *mpd_url_resolve(const char *base, const char *reference, mpd_buffer *resolved)
{
    const char *cause = resolve_path(base, reference, resolved);
    if (cause)
        return cause;
    bool is_empty = reference[0] == '\0' || reference[0] == '#';
    mpd_slice query = mpd_url_query(is_empty && base ? base : reference);
    if (query.size > 0) {
        mpd_buffer_add(resolved, mpd_slice_of("?"));
        mpd_buffer_add(resolved, query);
    }
    return resolved->overflowed ? "too long" : NULL;
}

static int hex_value(char digit)
{
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* Decodes the next byte. Returns whether it was escaped. */
static inline bool take_byte(mpd_slice *rest, unsigned char *byte)
{
    const char *here = rest->data;
    bool escaped = *here == '%' && rest->size >= 3 && isxdigit((unsigned char)here[1]) &&
                   isxdigit((unsigned char)here[2]);
    size_t size = escaped ? 3 : 1;
    *byte = (unsigned char)(escaped ? hex_value(here[1]) * 16 + hex_value(here[2]) : *here);
    *rest = (mpd_slice){here + size, rest->size - size};
    return escaped;
}

void mpd_buffer_add_decoded(mpd_buffer *buffer, mpd_slice text)
{
    while (text.size > 0) {
        unsigned char byte;
        take_byte(&text, &byte);
        add_byte(buffer, byte, false);
    }
}

static void add_canonical(mpd_buffer *buffer, mpd_slice text, const char *separators, bool is_pattern)
{
    while (text.size > 0) {
        unsigned char byte;
        bool escaped = take_byte(&text, &byte);
        bool is_brace = byte == '{' || byte == '}';
        /* strchr finds the terminator too, so a NUL stays escaped. */
        bool is_special = escaped ? is_brace || strchr(separators, byte) : is_brace && !is_pattern;
        add_byte(buffer, byte, is_special || byte == '%');
    }
}

static void drop_default_port(mpd_buffer *origin, const char *scheme, const char *port)
{
    size_t size = strlen(port);
    if (strncmp(origin->data, scheme, strlen(scheme)) == 0 &&
        strcmp(origin->data + origin->size - size, port) == 0) {
        origin->size -= size;
        origin->data[origin->size] = '\0';
    }
}

void mpd_url_canonicalize(const char *url, bool is_pattern, mpd_buffer *canonical)
{
    mpd_slice path = mpd_url_path(url);
    mpd_slice query = mpd_url_query(url);
    mpd_buffer_clear(canonical);
    for (const char *here = url; here < path.data; here++)
        add_byte(canonical, (unsigned char)tolower((unsigned char)*here), *here == '{');
    drop_default_port(canonical, "http://", ":80");
    drop_default_port(canonical, "https://", ":443");
    add_canonical(canonical, path.size > 0 ? path : mpd_slice_of("/"), "/?#", is_pattern);
    if (query.size > 0) {
        add_byte(canonical, '?', false);
        add_canonical(canonical, query, "&#", is_pattern);
    }
}

mpd_slice mpd_url_authority(const char *url)
{
    if (strncasecmp(url, "http://", 7) != 0 && strncasecmp(url, "https://", 8) != 0)
        return mpd_slice_of(NULL);
    const char *start = strchr(url, '/') + 2;
    mpd_slice authority = {start, strcspn(start, "/?#")};
    const char *colon = memrchr(start, ':', authority.size);
    mpd_slice port =
        colon ? (mpd_slice){colon, authority.size - (size_t)(colon - start)} : mpd_slice_of(NULL);
    if (mpd_slice_equals(port, mpd_slice_of(":80")) || mpd_slice_equals(port, mpd_slice_of(":443")))
        authority.size -= port.size;
    return authority;
}

const char *mpd_url_on_host(const char *url, const char *origin)
{
    mpd_slice named = mpd_url_authority(url), own = mpd_url_authority(origin);
    bool same = own.size > 0 && named.size == own.size && strncasecmp(named.data, own.data, own.size) == 0;
    return same ? mpd_url_path(url).data : NULL;
}

mpd_slice mpd_url_realm(const char *url)
{
    size_t size = strlen(MPD_REALM_SCHEME);
    return strncmp(url, MPD_REALM_SCHEME, size) == 0 ? (mpd_slice){url + size, strcspn(url + size, "/?#")}
                                                     : mpd_slice_of(NULL);
}

mpd_slice mpd_url_before_query(const char *url)
{
    return (mpd_slice){url, strcspn(url, "?#")};
}

mpd_slice mpd_url_path(const char *url)
{
    const char *path = url + strcspn(url, "/?#");
    if (path[0] == '/' && path[1] == '/')
        path += 2 + strcspn(path + 2, "/?#");
    return mpd_url_before_query(path);
}

mpd_slice mpd_url_query(const char *url)
{
    const char *mark = url + strcspn(url, "?#");
    return *mark == '?' ? (mpd_slice){mark + 1, strcspn(mark + 1, "#")} : (mpd_slice){mark, 0};
}

mpd_slice mpd_path_folder(mpd_slice path)
{
    const char *last_slash = memrchr(path.data, '/', path.size);
    return (mpd_slice){path.data, last_slash ? (size_t)(last_slash + 1 - path.data) : 0};
}

bool mpd_path_has_suffix(mpd_slice path, const char *suffix)
{
    size_t size = strlen(suffix);
    return path.size >= size && strncasecmp(path.data + path.size - size, suffix, size) == 0;
}

static mpd_slice before(mpd_slice text, char separator)
{
    const char *end = memchr(text.data, separator, text.size);
    return (mpd_slice){text.data, end ? (size_t)(end - text.data) : text.size};
}

bool mpd_query_next(mpd_slice *query, mpd_slice *argument)
{
    while (query->size > 0) {
        *argument = before(*query, '&');
        size_t taken = argument->size + (argument->size < query->size);
        query->data += taken;
        query->size -= taken;
        if (argument->size > 0)
            return true;
    }
    return false;
}

bool mpd_query_find(mpd_slice query, mpd_slice name, mpd_slice *argument)
{
    while (mpd_query_next(&query, argument)) {
        if (mpd_slice_equals(mpd_argument_name(*argument), name))
            return true;
    }
    return false;
}

mpd_slice mpd_argument_name(mpd_slice argument)
{
    return before(argument, '=');
}

bool mpd_is_directive(mpd_slice argument)
{
    return argument.size > strlen("_HLS_") && memcmp(argument.data, "_HLS_", strlen("_HLS_")) == 0;
}

void mpd_url_drop_directives(const char *url, mpd_buffer *plain)
{
    mpd_buffer_clear(plain);
    mpd_buffer_add(plain, mpd_url_before_query(url));
    size_t kept = 0;
    for (mpd_slice query = mpd_url_query(url), argument; mpd_query_next(&query, &argument);) {
        if (mpd_is_directive(argument))
            continue;
        mpd_buffer_add(plain, mpd_slice_of(kept++ ? "&" : "?"));
        mpd_buffer_add(plain, argument);
    }
}

size_t mpd_query_count(mpd_slice query)
{
    size_t count = 0;
    for (mpd_slice argument; mpd_query_next(&query, &argument);)
        count++;
    return count;
}
