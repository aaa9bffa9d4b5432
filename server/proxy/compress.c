#include "server/proxy/compress.h"

#include "server/base/gzip.h"
#include "server/http/headers.h"

enum {
    MIN_BYTES = 256,             /* a smaller one saves less than the extra headers cost */
    MAX_INLINE_BYTES = 16 * 1024 /* a fraction of a millisecond, so a worker may do it */
};

/* Another node would have to keep both forms, and fetch each. */
gzip_choice compress_choose(const exchange *self, const entry *head, uint64_t length)
{
    span headers = entry_headers(head);
    if (!role_is_manifest(head->facts.media.role) || head->facts.status != HTTP_OK || entry_is_slice(head) ||
        length < MIN_BYTES || exchange_is_for_node(self) || headers_find(headers, "Content-Encoding") ||
        headers_list_has(headers, "Cache-Control", "no-transform"))
        return GZIP_NEVER;
    const request *asked = &self->request;
    return asked->kind == METHOD_GET && !asked->ranged && accepts_gzip(text_span(&asked->headers))
               ? GZIP_WANTED
               : GZIP_DECLINED;
}

static void attach_gzip(body *plain)
{
    text flat = {0}, packed = {0};
    body *made = NULL, *none = NULL;
    /* A .mpd.gz that is served as it lies would only grow. */
    if (!plain->gzip && body_flatten(plain, &flat) && !gzip_has_magic(text_span(&flat)) &&
        gzip_deflate(text_span(&flat), &packed) && (made = body_create()) &&
        body_append(made, text_span(&packed), packed.size)) {
        body_seal(made);
        if (atomic_compare_exchange_strong(&plain->gzip, &none, made))
            made = NULL;
    }
    body_release(made);
    text_free(&flat);
    text_free(&packed);
}

static void compress_elsewhere(task *work)
{
    exchange *self = CONTAINER_OF(work, exchange, compressing);
    attach_gzip(self->lookup.found.response.body);
    wakeup_post(&self->wake);
}

bool compress_prepare(exchange *self)
{
    lookup_result *found = &self->lookup.found;
    if (self->compressing.run || compress_choose(self, found->response.entry, found->length) != GZIP_WANTED)
        return true;
    if (!found->response.body) {
        fill_view view;
        if (!fill_poll(&self->lookup.reader, FILL_WHOLE, &view))
            return false;
        if (!view.whole)
            return true;
        found->response.body = body_retain(view.whole);
        found->length = view.whole->size;
    }
    body *plain = found->response.body;
    if (plain->gzip || plain->size > MANIFEST_MAX_BYTES)
        return true;
    if (plain->size <= MAX_INLINE_BYTES) {
        attach_gzip(plain);
        return true;
    }
    if (self->proxy->fetcher->state == FETCHER_CLOSED) /* the node is stopping, and nothing new may wait */
        return true;
    self->compressing.run = compress_elsewhere;
    loop_thread_post(self->proxy->maintenance, &self->compressing);
    return false;
}
