/* Requests to the node, and to nowhere else. */
#include "server/commands/warm.h"

#include "mpd/bounds.h"
#include "server/http/signature.h"

#include <inttypes.h>
#include <stdio.h>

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
        parsed && (is_http_url(span_of(url))) && curl_url_set(parsed, CURLUPART_URL, url, 0) == CURLUE_OK &&
        add_part(parsed, CURLUPART_SCHEME, "", node) && add_part(parsed, CURLUPART_HOST, "://", node) &&
        add_part(parsed, CURLUPART_PORT, ":", node) && add_part(parsed, CURLUPART_PATH, "", path);
    if (valid)
        add_part(parsed, CURLUPART_QUERY, "?", path);
    curl_url_cleanup(parsed);
    return valid && !node->failed && !path->failed;
}

bool warm_path_on_node(const warm_options *options, const char *url, text *path)
{
    text node = {0};
    text_clear(path);
    bool same = warm_split_url(url, &node, path) && span_is(text_span(&node), options->node.data);
    text_free(&node);
    return same;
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

/* True if a whole response came, whatever its status. */
static bool perform(warm_client *self, const text *path, text *body)
{
    text url = {0};
    text_printf(&url, "%s%s", self->options->node.data, text_string(path));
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
        if (!perform(self, &self->path, body))
            return false;
        curl_easy_getinfo(self->handle, CURLINFO_REDIRECT_URL, &location);
        if (!location)
            return self->status == 200 || self->status == 206;
        if (!warm_path_on_node(self->options, location, &self->path))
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
    bool answered = perform(self, route, body);
    text_free(route);
    return answered && (self->status == 401 ? fail(self, "the node refused the admin token")
                                            : self->status == expected_status);
}

bool warm_announce(warm_client *self, const warm_object *object, int64_t pinned_until_s)
{
    if (!prepare(self))
        return false;
    char *escaped = curl_easy_escape(self->handle, object->path, 0);
    text route = {.failed = !escaped};
    if (pinned_until_s)
        text_printf(&route, "/_ripple/hold?until=%" PRId64, pinned_until_s);
    else
        text_printf(&route, "/_ripple/expect?viewers=%" PRIu64, self->options->viewers);
    text_printf(&route, "&path=%s", escaped ? escaped : "");
    curl_free(escaped);
    if (object->slice != WHOLE_RESOURCE)
        text_printf(&route, "&offset=%" PRIu64, object->slice * SLICE_SIZE);
    curl_easy_setopt(self->handle, CURLOPT_POSTFIELDS, "");
    return perform_as_operator(self, &route, NULL, 204);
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
    text_free(&self->path);
}
