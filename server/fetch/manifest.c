/* A manifest is gathered whole and read on the parser's thread before any viewer gets it, so that the catalog
 * knows its segments by the time that they are asked for. */
#include "server/fetch/state.h"

#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/http/target.h"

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
    if (self->manifest.size <= MANIFEST_MAX_BYTES)
        return FLOW_ON;
    catalog_report_unread(self->target.data, 0, "larger than 16 MiB");
    self->facts.media.role = ROLE_PLAYLIST;
    return pass_on_gathered(self);
}

/* The bytes are no longer the origin's, so a strong tag or a digest would lie about them. */
static void restate_headers(fetch *self, bool decoded)
{
    static const char *const digests[] = {"Content-MD5", "Digest", "Content-Digest", "Repr-Digest", NULL};
    text restated = {0};
    header field;
    for (span rest = text_span(&self->headers); headers_next(&rest, &field);) {
        span name = span_of(field.name);
        if (span_is(name, "ETag") && !span_starts_with(span_of(field.value), "W/"))
            headers_printf(&restated, field.name, "W/%s", field.value);
        else if (!header_is_among(field.name, digests) && !(decoded && span_is(name, "Content-Encoding")))
            headers_add(&restated, field.name, field.value);
    }
    text_free(&self->headers);
    self->headers = restated;
}

/* Puts `xml` in place of what the origin sent, if it was rewritten or the viewer cannot decode that: some
 * origins store their manifests compressed and send them so to everyone. */
static void repack(fetch *self, span xml, bool rewritten)
{
    bool packed = gzip_has_magic(text_span(&self->manifest));
    bool decode = packed && headers_list_has(text_span(&self->headers), "Content-Encoding", "gzip") &&
                  !accepts_gzip(text_span(&self->viewer_headers));
    if (!rewritten && !decode)
        return;
    text_clear(&self->manifest);
    if (packed && !decode)
        self->manifest.failed = !gzip_deflate(xml, &self->manifest);
    else
        text_append(&self->manifest, xml.data, xml.size);
    restate_headers(self, decode);
}

static manifest_facts learn_and_rewrite(fetch *self)
{
    catalog *known = self->home->catalog;
    const char *target = self->target.data;
    manifest_facts learned = {.media.role = ROLE_PLAYLIST};
    text plain = {0}, rewritten = {0};
    span xml = text_span(&self->manifest);
    const char *problem = gzip_unpack(&xml, MANIFEST_MAX_BYTES, &plain);
    if (problem) {
        catalog_report_unread(target, 0, problem);
    } else {
        bool changed = catalog_rewrite(known, target, xml, self->settings->signing_key != NULL, &rewritten);
        if (changed)
            xml = text_span(&rewritten);
        learned = catalog_learn(known, target, xml);
        repack(self, xml, changed);
        self->manifest.failed |= rewritten.failed;
    }
    text_free(&plain);
    text_free(&rewritten);
    return learned;
}

static void forget_old_stream(fetch *self)
{
    selector which = {.kind = SELECT_TITLE, .path = span_of("")};
    selector_add_title(&which, self->facts.media.segment.title);
    fill_table_cancel(self->home->fills, &which);
    store_purge(self->home->store, &which);
    log_info("stream %.*s restarted; its old segments are dropped", target_path_length(self->target.data),
             self->target.data);
}

static void deliver(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_task);
    self->length = self->manifest.size;
    if (self->manifest.failed || pass_on_gathered(self) != FLOW_ON)
        fetch_fail(self, 503);
    fetch_conclude(self);
}

static void parse(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_task);
    size_t queued = self->manifest.size;
    manifest_facts learned = learn_and_rewrite(self);
    parser_done(self->home->parser, queued);
    self->facts.media = learned.media;
    self->facts.update_period_ms = entry_update_period(learned.update_period_ms);
    self->framed |= learned.media.role != ROLE_PLAYLIST; /* a cut one would not have parsed */
    if (learned.restarted)
        forget_old_stream(self);
    parser_read_stored_indexes(self->home->parser, learned.media.segment.title);
    work->run = deliver;
    loop_thread_post(self->home->thread, work);
}

void fetch_read_manifest(fetch *self)
{
    self->manifest_task.run = parse;
    if (parser_post(self->home->parser, &self->manifest_task, self->manifest.size))
        return;
    catalog_report_unread(self->target.data, 0, "64 MiB of manifests are already waiting");
    self->facts.media.role = ROLE_PLAYLIST;
    self->framed = false; /* so that it is not stored, and the next request has it read */
    deliver(&self->manifest_task);
}
