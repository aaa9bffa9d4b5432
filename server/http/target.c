#include "server/http/target.h"

#include "mpd/catalog/url.h"
#include "server/http/ignored_path.h"
#include "server/http/role.h"

#include <string.h>

static bool has_dotted_segment(span path)
{
    const char *end = path.data + path.size;
    for (const char *dot = path.data; (dot = memchr(dot + 1, '.', (size_t)(end - dot - 1)));) {
        if (dot[-1] == '/')
            return true;
    }
    return false;
}

/* Origins differ in what ends a segment, so every reading that gives "." or ".." is refused: otherwise a
 * request could climb out of the origin's path prefix, or out of a signed one. */
static const char *check_path(span path)
{
    /* Nearly every path has no escape, and no segment that starts with a dot. */
    if (!memchr(path.data, '%', path.size) && !memchr(path.data, '\\', path.size) &&
        !has_dotted_segment(path))
        return NULL;
    size_t dots = 0, others = 0;
    while (path.size || dots) {
        char c = (char)(path.size ? percent_take(&path) : '/');
        if (c == '\0')
            return "the path holds a NUL byte";
        if (c == '/' || c == '\\' || c == ';') {
            if (others == 0 && (dots == 1 || dots == 2))
                return "the path holds a dot segment";
            dots = 0;
            others = c == ';';
        } else if (c == '.') {
            dots++;
        } else {
            others++;
        }
    }
    return NULL;
}

static void append_as_ascii(text *out, span raw)
{
    size_t start = 0;
    for (size_t i = 0; i < raw.size; i++) {
        if ((unsigned char)raw.data[i] < 0x80)
            continue;
        text_append(out, raw.data + start, i - start);
        text_printf(out, "%%%02X", (unsigned char)raw.data[i]);
        start = i + 1;
    }
    text_append(out, raw.data + start, raw.size - start);
}

static void append_argument(text *url, size_t path_size, span argument)
{
    text_add(url, url->size == path_size ? "?" : "&");
    append_as_ascii(url, argument);
}

const char *target_read(const char *raw, request_target *target)
{
    text_clear(&target->forwarded);
    text_clear(&target->url);
    text_clear(&target->listed);
    text_clear(&target->cmcd);
    text_clear(&target->host);
    target->settings = NULL;

    span query = span_of(raw);
    for (size_t i = 0; i < query.size; i++) {
        if ((unsigned char)raw[i] <= ' ' || raw[i] == '#' || raw[i] == 0x7f)
            return "the target holds a space, a control character or a fragment";
    }
    /* RFC 9112 section 3.2.2: the absolute form is accepted, and its host takes the place of Host. */
    if (is_http_url(query)) {
        span host = url_authority(query);
        text_set(&target->host, host);
        query = span_of(host.data + host.size);
    }
    span path = span_cut(&query, '?');
    if (path.size == 0 || path.data[0] != '/')
        return "the target is not a path";
    const char *problem = check_path(path);
    if (problem)
        return problem;

    append_as_ascii(&target->forwarded, path);
    size_t path_size = target->forwarded.size;
    while (query.size) {
        span argument = span_cut(&query, '&'), value = argument;
        span name = span_cut(&value, '=');
        if (span_equals(name, span_of("CMCD"))) {
            text_set(&target->cmcd, value);
            continue;
        }
        append_argument(&target->forwarded, path_size, argument);
    }
    text_set(&target->url, text_span(&target->forwarded));
    return target->url.failed || target->forwarded.failed ? "out of memory" : NULL;
}

const char *target_read_typed(span typed, request_target *target)
{
    text raw = {0};
    for (size_t i = 0; i < typed.size && raw.size <= TARGET_MAX_BYTES; i++) {
        unsigned char c = (unsigned char)typed.data[i];
        text_printf(&raw, c <= ' ' ? "%%%02X" : "%c", c);
    }
    const char *problem = raw.size > TARGET_MAX_BYTES || raw.failed ? "the path is longer than 8 KiB"
                                                                    : target_read(text_string(&raw), target);
    text_free(&raw);
    return problem;
}

const char TARGET_HAS_NO_SITE[] = "no site on this node has that host and path";
const char TARGET_NEEDS_ROOM[] =
    "this path's rules cannot be used: they conflict, the site has over 4096 combinations, or memory ran out";

static bool is_listed_argument(span name, const string_list *names)
{
    for (size_t i = 0; i < names->count; i++) {
        if (span_equals(name, span_of(names->items[i])))
            return true;
    }
    return false;
}

static bool is_keyed(span argument, const config *settings)
{
    span name = span_cut(&argument, '=');
    if (is_listed_argument(name, &settings->ignored_arguments))
        return false;
    return settings->keyed_arguments.count ? is_listed_argument(name, &settings->keyed_arguments)
                                           : !is_listed_argument(span_of("*"), &settings->ignored_arguments);
}

void target_append_listed(span forwarded, span url, text *listed)
{
    span path = span_cut(&url, '?');
    const char *mark = memchr(forwarded.data, '?', forwarded.size);
    text_append(listed, path.data, path.size);
    if (mark)
        text_append(listed, mark, (size_t)(forwarded.data + forwarded.size - mark));
}

static const char *make_key(request_target *self)
{
    const config *settings = self->settings;
    site_target parts = site_target_of(text_span(&self->forwarded));
    bool has_query = memchr(parts.rest.data, '?', parts.rest.size);
    span query = parts.rest, path = span_cut(&query, '?');
    text_set(&self->url, parts.route);
    ignored_path_strip(settings->ignored_in_path, path, 0, &self->url);
    size_t path_size = self->url.size;
    if (!self->url.failed && !parts.route.size && path_is_reserved(text_span(&self->url)))
        return "without its ignored part, the path lies under /_ripple/";
    /* The last argument may be empty, and still counts. */
    for (bool more = has_query; more;) {
        more = memchr(query.data, '&', query.size);
        span argument = span_cut(&query, '&');
        /* HLS's directives choose the version of a playlist, which may have any name but that of media. */
        bool is_directive =
            mpd_is_directive((mpd_slice){argument.data, argument.size}) && role_of_path(path) != ROLE_MEDIA;
        if (is_directive || is_keyed(argument, settings))
            append_argument(&self->url, path_size, argument);
    }
    if (path_size != parts.route.size + path.size)
        target_append_listed(text_span(&self->forwarded), text_span(&self->url), &self->listed);
    return self->forwarded.failed || self->url.failed || self->listed.failed ? TARGET_NEEDS_ROOM : NULL;
}

/* A route opens nothing that a viewer could not reach without it. */
static const site *follow_route(const site_table *sites, const site_target *parts, span path)
{
    const site *named = site_named(sites, parts->name);
    bool is_open = named && (parts->host.size ? site_choose(sites, parts->host, path) == named
                                              : site_has_path(sites, named, path));
    return is_open ? named : NULL;
}

/* A rule must hold for every path that shares a key, so it also sees the path without its ignored parts. */
static const config *apply_rules(request_target *self, const site *chosen, span path)
{
    self->rules = site_match_rules(chosen, path);
    const config *settings = site_settings(chosen, self->rules);
    if (!settings || !settings->ignored_in_path || !chosen->rule_count)
        return settings;
    text stripped = {0};
    ignored_path_strip(settings->ignored_in_path, path, 0, &stripped);
    self->rules |= site_match_rules(chosen, text_span(&stripped));
    settings = stripped.failed ? NULL : site_settings(chosen, self->rules);
    text_free(&stripped);
    return settings;
}

const char *target_locate(request_target *target, const site_table *sites, const site *chosen, span host)
{
    site_target parts = site_target_of(text_span(&target->forwarded));
    span query = parts.rest, path = span_cut(&query, '?');
    host = parts.route.size ? parts.host : target->host.size ? text_span(&target->host) : host;
    if (parts.route.size)
        chosen = follow_route(sites, &parts, path);
    else if (!chosen)
        chosen = site_choose(sites, host, path);
    if (!chosen || !chosen->settings.origin || path_is_reserved(path))
        return TARGET_HAS_NO_SITE;
    const config *settings = apply_rules(target, chosen, path);
    if (!settings)
        return TARGET_NEEDS_ROOM;
    if (settings->sends_viewer_host ? !host.size : parts.host.size > 0)
        return TARGET_HAS_NO_SITE;
    if (settings->sends_viewer_host && !host_is_valid(host))
        return "the Host is not a name or an address";
    target->settings = settings;
    if (!site_is_default(chosen) || parts.route.size || settings->sends_viewer_host || settings->s3_region) {
        text routed = target->url;
        text_clear(&routed);
        site_route_append(&routed, chosen, settings->sends_viewer_host ? host : span_of(""));
        /* To a bucket, a query would make it another operation. */
        text_append(&routed, parts.rest.data, settings->s3_region ? path.size : parts.rest.size);
        target->url = target->forwarded;
        target->forwarded = routed;
    } else if (!settings->ignored_in_path && !settings->ignored_arguments.count &&
               !settings->keyed_arguments.count) {
        return NULL;
    }
    return make_key(target);
}

const char *target_parse(const char *raw, const config *current, request_target *target)
{
    const char *problem = target_read(raw, target);
    return problem ? problem : target_locate(target, current->sites, current->sites->items, span_of(""));
}

void target_free(request_target *target)
{
    text_free(&target->forwarded);
    text_free(&target->url);
    text_free(&target->listed);
    text_free(&target->cmcd);
    text_free(&target->host);
}

int target_path_length(const char *target)
{
    return (int)strcspn(target, "?");
}

bool query_find(span url, const char *name, span *value)
{
    span_cut(&url, '?');
    while (url.size) {
        *value = span_cut(&url, '&');
        if (span_equals(span_cut(value, '='), span_of(name)))
            return true;
    }
    return false;
}

const char *url_below(const char *url, const char *base)
{
    size_t size = strlen(base);
    return span_starts_with(span_of(url), base) && url[size] == '/' ? url + size : NULL;
}
