/* The header fields that a fetch sends upstream. */
#include "server/proxy/fetch_state.h"

#include "server/http/conditional.h"
#include "server/http/headers.h"

#include <inttypes.h>
#include <string.h>

enum { MAX_LOOP_MEMBERS = 32 };

/* RFC 8586. A shared fetch repeats only the members of other ripplecache nodes, which nothing else reads. */
static void add_loop_marks(fetch *self, const char *received)
{
    text marks = {0};
    size_t count = 0;
    for (span rest = span_of(received), member; count < MAX_LOOP_MEMBERS && list_next(&rest, ',', &member);) {
        bool is_node = span_starts_with(member, "ripplecache-") && header_name_is_valid(member) &&
                       member.size == sizeof "ripplecache-" + sizeof self->node->instance - 2;
        if (is_node || self->mode == FORWARD_VERBATIM) {
            text_printf(&marks, "%.*s, ", (int)member.size, member.data);
            count++;
        }
    }
    headers_printf(&self->common_headers, "CDN-Loop", "%sripplecache-%s", text_string(&marks),
                   self->node->instance);
    text_free(&marks);
}

void fetch_build_common_headers(fetch *self, const fetch_order *order)
{
    text *headers = &self->common_headers;
    text_append(headers, order->viewer_headers.data, order->viewer_headers.size);
    if (!headers_find(order->viewer_headers, "User-Agent"))
        headers_add(headers, "User-Agent", "ripplecache/" PACKAGE_VERSION);
    headers_printf(headers, "Via", "1.1 %s", self->settings->name);
    add_loop_marks(self, order->cdn_loop);

    /* What a viewer claims about its address must not shape a response that others will get. A parent may
     * share any read, even one that this node only relays. */
    bool is_read = strcmp(order->method, "GET") == 0 || strcmp(order->method, "HEAD") == 0;
    const char *claimed = !is_read || order->mark ? order->forwarded_for : NULL;
    if (order->client_address) {
        headers_printf(headers, "X-Forwarded-For", "%s%s%s", claimed ? claimed : "", claimed ? ", " : "",
                       order->client_address);
        headers_add(headers, "X-Forwarded-Proto", config_scheme(self->settings));
    }
}

void fetch_add_request_headers(const fetch *self, text *headers)
{
    uint64_t slice = self->ordered.slice;
    bool resuming = self->phase == FETCH_STREAMING;
    text_append(headers, self->common_headers.data, self->common_headers.size);
    if (resuming && resume_add_range(self, headers))
        return;
    if (slice != WHOLE_RESOURCE)
        headers_printf(headers, "Range", "bytes=%" PRIu64 "-%" PRIu64, slice * SLICE_SIZE,
                       slice * SLICE_SIZE + SLICE_SIZE - 1);
    if (self->stale.entry && !resuming)
        conditional_add_validators(headers, entry_headers(self->stale.entry));
}
