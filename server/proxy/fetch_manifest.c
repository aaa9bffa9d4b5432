/* A manifest is gathered whole and read on the parser's thread before any viewer gets it, so that the catalog
 * knows its segments by the time that they are asked for. */
#include "server/proxy/fetch_state.h"

#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/proxy/fill_table.h"

#include <string.h>

static flow pass_on_gathered(fetch *self)
{
    fetch_publish(self);
    flow result =
        self->phase == FETCH_STREAMING ? fill_append(self->fill, text_span(&self->manifest)) : FLOW_STOP;
    text_free(&self->manifest);
    return result;
}

flow fetch_gather_manifest(fetch *self, span bytes)
{
    text_append(&self->manifest, bytes.data, bytes.size);
    if (self->manifest.failed)
        return FLOW_STOP;
    if (self->manifest.size <= MANIFEST_MOST_BYTES)
        return FLOW_ON;
    titles_report_unread(self->target.data, 0, "larger than 16 MiB");
    self->facts.subject.role = ROLE_PLAYLIST;
    return pass_on_gathered(self);
}

/* The bytes are no longer the origin's, so a strong tag would lie about them. */
static void restate_headers_as_plain(fetch *self)
{
    text plain = {0};
    header field;
    for (span rest = text_span(&self->headers); headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if (span_is(name, "ETag") && field.value[0] == '"')
            headers_printf(&plain, field.name, "W/%s", field.value);
        else if (!span_is(name, "Content-Encoding") && !span_is(name, "Content-MD5"))
            headers_add(&plain, field.name, field.value);
    }
    text_free(&self->headers);
    self->headers = plain;
}

/* Some origins store their manifests compressed and send them so to everyone. */
static void decode_unless_accepted(fetch *self)
{
    text plain = {0};
    if (headers_list_has(text_span(&self->headers), "Content-Encoding", "gzip") &&
        !accepts_gzip(text_span(&self->viewer_headers)) &&
        !gzip_inflate(text_span(&self->manifest), MANIFEST_MOST_BYTES, &plain)) {
        text_free(&self->manifest);
        self->manifest = plain;
        restate_headers_as_plain(self);
    } else {
        text_free(&plain);
    }
}

static void forget_old_stream(fetch *self)
{
    selector which = {.kind = SELECT_TITLE, .path = span_of("")};
    selector_add_title(&which, self->facts.subject.segment.title);
    fill_table_cancel(self->node->fills, &which);
    store_purge(self->node->store, &which);
    log_info("stream %.*s restarted; its old segments are dropped", (int)strcspn(self->target.data, "?"),
             self->target.data);
}

static void deliver(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_task);
    self->length = self->manifest.size;
    if (pass_on_gathered(self) != FLOW_ON)
        fetch_fail(self, 503);
    fetch_conclude(self);
}

static void parse(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_task);
    decode_unless_accepted(self);
    manifest_facts learned = titles_learn(self->node->titles, self->target.data, text_span(&self->manifest));
    self->facts.subject = learned.subject;
    self->facts.update_period_ms = learned.update_period_ms;
    self->framed |= learned.subject.role != ROLE_PLAYLIST; /* a cut one would not have parsed */
    if (learned.restarted)
        forget_old_stream(self);
    work->run = deliver;
    worker_post(self->home, work);
}

void fetch_read_manifest(fetch *self)
{
    self->manifest_task.run = parse;
    task_thread_post(self->node->parser, &self->manifest_task);
}
