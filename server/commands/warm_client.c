/* Requests to the node, and to nowhere else. */
#include "server/commands/warm.h"

#include "mpd/catalog/bounds.h"
#include "server/http/signature.h"
#include "server/http/target.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { CONNECT_SECONDS = 10, SILENCE_SECONDS = 60, MAX_REDIRECTS = 5 };

static bool add_part(CURLU *url, CURLUPart part, const char *before, text *out)
{
    char *value = NULL;
    bool found = curl_url_get(url, part, &value, CURLU_DEFAULT_PORT) == CURLUE_OK;
    if (found)
        text_printf(out, "%s%s", before, value);
    curl_free(value);
    return found;
}

bool warm_split_url(const char *url, text *node, text *path)
{
    CURLU *parsed = curl_url();
    bool valid =
        parsed && is_http_url(span_of(url)) && curl_url_set(parsed, CURLUPART_URL, url, 0) == CURLUE_OK &&
        add_part(parsed, CURLUPART_SCHEME, "", node) && add_part(parsed, CURLUPART_HOST, "://", node) &&
        add_part(parsed, CURLUPART_PORT, ":", node) && add_part(parsed, CURLUPART_PATH, "", path);
    if (valid)
        add_part(parsed, CURLUPART_QUERY, "?", path);
    curl_url_cleanup(parsed);
    return valid && !node->failed && !path->failed;
}

/* Viewers may come to their host by another scheme than the node's, as through a balancer. */
static bool is_viewed(const warm_options *options, span base)
{
    if (!options->host)
        return span_is(base, options->node.data);
    text url = {0}, own = {0}, path = {0};
    text_printf(&url, "%.*s://%s/", (int)strcspn(base.data, ":"), base.data, options->host);
    bool same = warm_split_url(text_string(&url), &own, &path) && span_is(base, own.data);
    text_free(&url);
    text_free(&own);
    text_free(&path);
    return same;
}

static site_target site_of(const char *path)
{
    return site_target_of(span_of(path + signature_token_size(span_of(path))));
}

bool warm_path_on_node(const warm_options *options, const char *url, const char *from, text *path)
{
    text base = {0}, found = {0}, kept = {0};
    bool same = warm_split_url(url, &base, &found) && is_viewed(options, text_span(&base));
    if (same) {
        /* A reference from the root loses the route, and would name another site's object. */
        span route = site_of(found.data).route.size ? span_of("") : site_of(from).route;
        int token_size = (int)signature_token_size(text_span(&found));
        text_printf(&kept, "%.*s%.*s%s", token_size, found.data, (int)route.size, route.data,
                    found.data + token_size);
        text_free(path);
        *path = kept;
    }
    text_free(&base);
    text_free(&found);
    return same && !kept.failed;
}

span warm_shown_path(const char *path)
{
    span rest = span_of(path + signature_token_size(span_of(path)));
    return span_cut(&rest, '?');
}

static bool fail(warm_client *self, const char *cause)
{
    snprintf(self->cause, sizeof self->cause, "%s", cause);
    return false;
}

static size_t on_body(char *bytes, size_t size, size_t count, void *context)
{
    text *body = context;
    if (body)
        text_append(body, bytes, size * count);
    return body && (body->failed || body->size > MPD_MAX_BYTES) ? 0 : size * count;
}

static bool prepare(warm_client *self)
{
    if (!self->handle && !(self->handle = curl_easy_init()))
        return fail(self, "out of memory");
    curl_easy_reset(self->handle);
    curl_easy_setopt(self->handle, CURLOPT_PROXY, "");
    curl_easy_setopt(self->handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(self->handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(self->handle, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(self->handle, CURLOPT_LOW_SPEED_TIME, (long)SILENCE_SECONDS);
    curl_easy_setopt(self->handle, CURLOPT_USERAGENT, PACKAGE_NAME "/" PACKAGE_VERSION);
    curl_easy_setopt(self->handle, CURLOPT_ERRORBUFFER, self->cause);
    curl_easy_setopt(self->handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(self->handle, CURLOPT_HTTPHEADER, self->options->headers);
    if (self->options->ca_file) {
        curl_easy_setopt(self->handle, CURLOPT_CAINFO, self->options->ca_file);
        curl_easy_setopt(self->handle, CURLOPT_CAPATH, NULL);
    }
    return true;
}

/* The URL keeps the viewers' host, which so goes into Host, SNI and the check of the certificate. */
static bool connect_to_node(warm_client *self)
{
    if (!self->connect_to) {
        text rule = {0};
        text_printf(&rule, "::%s", strstr(self->options->node.data, "://") + strlen("://"));
        self->connect_to = rule.failed ? NULL : curl_slist_append(NULL, rule.data);
        text_free(&rule);
    }
    return self->connect_to &&
           curl_easy_setopt(self->handle, CURLOPT_CONNECT_TO, self->connect_to) == CURLE_OK;
}

/* True if a whole response came, whatever its status. */
static bool perform(warm_client *self, const text *base, const text *path, text *body)
{
    if (base == &self->options->viewed && self->options->host && !connect_to_node(self))
        return fail(self, "out of memory");
    text url = {0};
    text_printf(&url, "%s%s", base->data, text_string(path));
    if (body)
        text_clear(body);
    curl_easy_setopt(self->handle, CURLOPT_URL, text_string(&url));
    curl_easy_setopt(self->handle, CURLOPT_WRITEDATA, body);
    CURLcode code = url.failed || path->failed ? CURLE_OUT_OF_MEMORY : curl_easy_perform(self->handle);
    text_free(&url);
    curl_off_t bytes = 0;
    curl_easy_getinfo(self->handle, CURLINFO_RESPONSE_CODE, &self->status);
    curl_easy_getinfo(self->handle, CURLINFO_SIZE_DOWNLOAD_T, &bytes);
    self->bytes = (uint64_t)bytes;
    if (code == CURLE_WRITE_ERROR)
        return fail(self, "it is too large for a manifest or an index");
    if (code != CURLE_OK)
        return self->cause[0] ? false : fail(self, curl_easy_strerror(code));
    snprintf(self->cause, sizeof self->cause, "the node answered %ld", self->status);
    return true;
}

static bool follow(warm_client *self, text *body)
{
    for (int i = 0; i <= MAX_REDIRECTS; i++) {
        char *location = NULL;
        if (!perform(self, &self->options->viewed, &self->path, body))
            return false;
        curl_easy_getinfo(self->handle, CURLINFO_REDIRECT_URL, &location);
        if (!location)
            return self->status == 200 || self->status == 206;
        if (!warm_path_on_node(self->options, location, text_string(&self->path), &self->path))
            return fail(self, "it redirects away from this node");
    }
    return fail(self, "it redirects too many times");
}

bool warm_get(warm_client *self, warm_request request)
{
    if (!prepare(self))
        return false;
    char range[48];
    if (request.range) {
        snprintf(range, sizeof range, "%" PRIu64 "-%" PRIu64, request.range->first, request.range->last);
        curl_easy_setopt(self->handle, CURLOPT_RANGE, range);
    }
    char only_if_cached[] = "Cache-Control: only-if-cached";
    struct curl_slist headers = {.data = only_if_cached, .next = self->options->headers};
    if (request.only_if_cached) {
        curl_easy_setopt(self->handle, CURLOPT_HTTPHEADER, &headers);
        curl_easy_setopt(self->handle, CURLOPT_NOBODY, (long)!request.range);
    }
    text_clear(&self->path);
    text_add(&self->path, request.path);
    return follow(self, request.body);
}

static bool perform_as_operator(warm_client *self, text *route, text *body, long expected_status)
{
    curl_easy_setopt(self->handle, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
    curl_easy_setopt(self->handle, CURLOPT_XOAUTH2_BEARER, self->options->admin_token);
    const warm_options *options = self->options;
    bool answered = perform(self, options->admin.size ? &options->admin : &options->viewed, route, body);
    text_free(route);
    if (answered && self->status == 401)
        return fail(self, "the node refused the admin token");
    if (answered && self->status == 404)
        return fail(self, "the admin routes are not there; give --admin with the node's --listen-admin");
    return answered && self->status == expected_status;
}

span warm_host(const warm_options *options)
{
    for (const struct curl_slist *each = options->headers; each; each = each->next) {
        if (span_starts_with(span_of(each->data), "Host:"))
            return span_trim(span_of(each->data + strlen("Host:")));
    }
    return url_authority(text_span(&options->viewed));
}

/* A call's Host chooses the site. One to the admin address has not the viewers', so it names a whole URL. */
static void add_path_argument(warm_client *self, const char *path, text *route)
{
    const warm_options *options = self->options;
    text named = {0};
    span host = warm_host(options);
    if (options->admin.size)
        text_printf(&named, "http://%.*s", (int)host.size, host.data);
    text_add(&named, path + signature_token_size(span_of(path)));
    char *escaped = named.failed ? NULL : curl_easy_escape(self->handle, named.data, 0);
    text_printf(route, "&path=%s", escaped ? escaped : "");
    route->failed |= !escaped;
    curl_free(escaped);
    text_free(&named);
}

static void explain_unknown_site(warm_client *self, const char *path)
{
    site_target parts = site_of(path);
    if (parts.route.size && !parts.host.size)
        snprintf(
            self->cause, sizeof self->cause,
            "the node has no site %.*s with this path, or it has origin-host = viewer and needs --site-host",
            (int)parts.name.size, parts.name.data);
    else
        fail(self, "no site on the node has this host and path; see --host");
}

bool warm_announce(warm_client *self, const warm_object *object, int64_t pinned_until_s)
{
    if (!prepare(self))
        return false;
    text route = {0};
    if (pinned_until_s)
        text_printf(&route, "/_ripple/hold?until=%" PRId64, pinned_until_s);
    else
        text_printf(&route, "/_ripple/expect?viewers=%" PRIu64, self->options->viewers);
    add_path_argument(self, object->path, &route);
    if (object->slice != WHOLE_RESOURCE)
        text_printf(&route, "&offset=%" PRIu64, object->slice * SLICE_SIZE);
    curl_easy_setopt(self->handle, CURLOPT_POSTFIELDS, "");
    text answer = {0};
    bool taken = perform_as_operator(self, &route, &answer, 204);
    if (!taken && strstr(text_string(&answer), TARGET_HAS_NO_SITE))
        explain_unknown_site(self, object->path);
    text_free(&answer);
    return taken;
}

bool warm_get_stats(warm_client *self, text *body)
{
    if (!prepare(self))
        return false;
    text route = {0};
    text_add(&route, "/_ripple/stats");
    return perform_as_operator(self, &route, body, 200);
}

uint64_t warm_file_size(warm_client *self)
{
    struct curl_header *header;
    uint64_t size = 0;
    if (curl_easy_header(self->handle, "Content-Range", 0, CURLH_HEADER, -1, &header) != CURLHE_OK)
        return 0;
    span total = span_of(header->value);
    span_cut(&total, '/');
    return span_to_number(total, &size) ? size : 0;
}

void warm_client_close(warm_client *self)
{
    curl_easy_cleanup(self->handle);
    curl_slist_free_all(self->connect_to);
    text_free(&self->path);
}
