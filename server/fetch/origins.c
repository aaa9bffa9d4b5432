/* A fetch's dealings with its site's origin and backup: which to ask, and what to let through of the answer.
 */
#include "server/fetch/state.h"

#include "mpd/catalog/url.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/http/status.h"
#include "server/upstream/origin_request.h"
#include "server/upstream/s3.h"

bool origins_choose_hop(fetch *self)
{
    const config *settings = self->settings;
    if (self->spare_origin) {
        self->origin = self->spare_origin;
        self->spare_origin = NULL;
        return true;
    }
    origin_health *primary = origin_health_of(settings->origin);
    self->origin = settings->origin;
    if (!mesh_choose(self->home->mesh, &self->search, text_span(&self->url),
                     self->ordered.media.segment.title, settings->backup_origin ? NULL : primary, &self->hop))
        return false;
    if (!fetch_is_at_origin(self) || !settings->backup_origin)
        return true;
    bool swapped = origin_health_avoids(primary);
    self->origin = swapped ? settings->backup_origin : settings->origin;
    self->spare_origin = swapped ? settings->origin : settings->backup_origin;
    return true;
}

void origins_note_end(fetch *self, const transfer_failure *failure)
{
    if (!fetch_is_at_origin(self) || (failure && failure->cancelled && !self->has_head))
        return;
    origin_state seen = self->has_head || !failure ? ORIGIN_ANSWERS
                        : !failure->timed_out      ? ORIGIN_FAILS
                        : failure->unsent          ? ORIGIN_SILENT
                                                   : ORIGIN_HANGS;
    origin_health_note(origin_health_of(self->origin), seen);
}

/* A bucket's error document repeats the key's id and the session token. A success with no ETag is no object:
 * it is a listing, where the origin's URL leaves the bucket to the path. */
static void filter_bucket_head(fetch *self, transfer_head *head)
{
    if (head->status < 300 && !headers_find(head->headers, "ETag"))
        head->status = HTTP_FORBIDDEN;
    self->drops_body = head->status >= 300 && head->status != HTTP_NOT_MODIFIED;
    if (self->drops_body) {
        head->length = 0;
        head->framed = true;
    }
}

transfer_head origins_filter_head(fetch *self, const transfer_head *head, text *room)
{
    transfer_head filtered = *head;
    const string_list *stripped = &self->settings->stripped_headers;
    bool is_bucket = fetch_is_at_origin(self) && self->settings->s3_region;
    /* A cooperating peer has done it, and what it adds of its own is needed. */
    if (!is_bucket && (!stripped->count || self->hop.cooperating))
        return filtered;
    if (is_bucket)
        filter_bucket_head(self, &filtered);
    header field;
    for (span rest = head->headers; headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if (!string_list_has(stripped, field.name) && !(is_bucket && span_starts_with(name, "X-Amz-")) &&
            !(self->drops_body && span_is(name, "Content-Type")))
            headers_add(room, field.name, field.value);
    }
    filtered.headers = text_span(room);
    return filtered;
}

/* A missing object or range is routine, and is all that AccessDenied says to a key that may not list. */
void origins_note_dropped(const fetch *self, span bytes)
{
    span code = s3_error_code(bytes);
    if (code.size && !span_is(code, "AccessDenied") && !span_is(code, "NoSuchKey") &&
        !span_is(code, "InvalidRange"))
        log_warn("site %s: the bucket answers %u, %.*s", self->settings->site->name, self->upstream_status,
                 (int)code.size, code.data);
}

origin_names origins_list_names(const fetch *self)
{
    const config *settings = self->settings;
    const char *asked = origin_base_url(self->origin);
    const char *other = self->origin == settings->origin ? settings->backup_origin : settings->origin;
    span host = origin_request_host(settings, text_span(&self->target));
    origin_names names = {0};
    text_add(&names.urls[names.count++], asked);
    if (host.size)
        text_printf(&names.urls[names.count++], "%.*s://%.*s%s", (int)strcspn(asked, ":"), asked,
                    (int)host.size, host.data, mpd_url_path(asked).data);
    if (other && !origin_is_folder(other))
        text_add(&names.urls[names.count++], other);
    return names;
}

void origin_names_free(origin_names *self)
{
    while (self->count)
        text_free(&self->urls[--self->count]);
}
