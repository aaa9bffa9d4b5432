/* A manifest is gathered whole and read on the parser's thread before any viewer gets it, so that the catalog
 * knows its segments by the time that they are asked for. It is also searched for the arguments that its key
 * leaves out, lest one viewer's token reach another. A patch is gathered for that search alone. */
#include "server/fetch/state.h"

#include "mpd/formats.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/gzip.h"
#include "server/base/log.h"
#include "server/base/wire.h"
#include "server/fetch/echo.h"
#include "server/http/headers.h"

#include <stdlib.h>

static bool has_token(const fetch *self)
{
    return echo_is_possible(fetch_echo_source(self));
}

bool fetch_needs_gathering(const fetch *self)
{
    role kind = self->facts.media.role;
    return kind == ROLE_MANIFEST || (kind == ROLE_VOLATILE && has_token(self));
}

static flow append_gathered(fetch *self)
{
    flow result =
        self->phase == FETCH_STREAMING ? fill_append(self->fill, text_span(&self->manifest)) : FLOW_STOP;
    /* Readers start this far behind, and must not be cut off for lagging. */
    if (self->fill->view.windowed && self->fill->max_kept < self->manifest.size)
        self->fill->max_kept = self->manifest.size;
    text_free(&self->manifest);
    parser_release(self->home->parser, &self->manifest_job);
    return result;
}

static void publish_unread(fetch *self, const char *cause)
{
    catalog_report_unread(self->target.data, 0, cause);
    self->facts.media.role = ROLE_VOLATILE;
    self->personal |= has_token(self);
    fetch_publish(self);
}

/* It is not stored, so that a later request has it read, and it takes no more memory than a window. */
static void publish_without_room(fetch *self)
{
    self->lacked_room = true;
    publish_unread(self, "no room within --max-transit-size");
    fill_open_window(self->fill);
    fill_table_close(self->home->fills, self->fill);
}

flow fetch_gather_manifest(fetch *self, span bytes)
{
    text_append(&self->manifest, bytes.data, bytes.size);
    if (self->manifest.failed)
        return FLOW_STOP;
    /* With a stated length, one that will not fit is turned away before it has taken any room. */
    uint64_t size = self->manifest.size;
    if (self->length != LENGTH_UNKNOWN && self->length > size)
        size = self->length;
    if (size > MANIFEST_MAX_BYTES)
        publish_unread(self, "larger than 16 MiB");
    else if (!parser_reserve(self->home->parser, &self->manifest_job, self->listed.data, size))
        publish_without_room(self);
    else
        return FLOW_ON;
    return append_gathered(self);
}

/* Puts `content` in place of what the origin sent, if it was rewritten or the viewer cannot decode that: some
 * origins store their manifests compressed and send them so to everyone. */
static void repack(fetch *self, span content, bool rewritten)
{
    bool packed = gzip_has_magic(text_span(&self->manifest));
    bool decode = packed && headers_list_has(text_span(&self->headers), "Content-Encoding", "gzip") &&
                  !accepts_gzip(text_span(&self->viewer_headers));
    if (!rewritten && !decode)
        return;
    text_clear(&self->manifest);
    if (packed && !decode)
        self->manifest.failed = !gzip_deflate(content, &self->manifest);
    else
        text_append(&self->manifest, content.data, content.size);
    headers_restate(&self->headers, decode ? "identity" : NULL);
}

/* Makes the references to one name of the origin relative. If there are any, `content` becomes `*owned`. */
static void rewrite(const fetch *self, const char *origin_url, span *content, char **owned)
{
    const char *target = self->target.data;
    text url = {0};
    text_printf(&url, "%s%s", origin_url, site_target_of(text_span(&self->target)).rest.data);
    mpd_front front = {.origin = origin_url,
                       .adds_prefix = self->settings->signing_key ||
                                      catalog_needs_relative_paths(self->home->catalog, target)};
    mpd_rewritten result = mpd_rewrite(content->data, content->size, text_string(&url), &front);
    if (result.stranded)
        log_warn(
            "manifest %.*s sends viewers past the cache: %zu of its URLs on the origin have no relative form",
            target_path_length(target), target, result.stranded);
    if (result.text) {
        free(*owned);
        *content = (span){*owned = result.text, result.size};
    }
    text_free(&url);
}

static manifest_facts learn_and_rewrite(fetch *self, span content)
{
    char *rewritten = NULL;
    origin_names names = origins_list_names(self);
    for (size_t i = 0; i < names.count; i++)
        rewrite(self, text_string(&names.urls[i]), &content, &rewritten);
    origin_names_free(&names);
    counter_add(CATALOG_REWRITES, rewritten != NULL);
    int64_t now_ms = clock_wall_ms();
    int64_t age_ms =
        (clock_steady_us() - self->hop_started_us) / 1000 + freshness_live_age_ms(text_span(&self->headers));
    manifest_facts learned = catalog_learn(self->home->catalog, self->listed.data, content, now_ms, age_ms);
    repack(self, content, rewritten != NULL);
    free(rewritten);
    return learned;
}

static bool belongs_to_title(catalog *known, uint64_t title, const char *target)
{
    media_info found = catalog_identify_slice(known, target, WHOLE_RESOURCE);
    return role_is_listed(found.role) && found.segment.title == title;
}

/* After a restart the names mean other segments. After packaging anew, most may well be the same. */
static void outdate_segments(fetch *self, bool restarted)
{
    selector which = {
        .kind = SELECT_TITLE, .path = span_of(""), .lists = belongs_to_title, .catalog = self->home->catalog};
    selector_add_title(&which, self->facts.media.segment.title);
    if (restarted && self->for_peer) /* what this node stored for its children bears their word */
        selector_add_title(&which, self->ordered.media.segment.title);
    fill_table_cancel(self->home->fills, &which);
    int length = target_path_length(self->target.data);
    if (restarted) {
        store_purge(self->home->store, &which);
        log_info("stream %.*s restarted; its old segments are dropped", length, self->target.data);
    } else {
        store_expire(self->home->store, &which);
        log_info("title %.*s was packaged again; its segments will be revalidated", length,
                 self->target.data);
    }
}

static void deliver(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_job.work);
    self->length = self->manifest.size;
    if (!self->manifest.failed)
        fetch_publish(self);
    if (self->manifest.failed || append_gathered(self) != FLOW_ON)
        fetch_fail(self, 503);
    fetch_conclude(self);
}

static void take_facts(fetch *self, manifest_facts learned)
{
    mpd_segment *about = &self->facts.media.segment;
    uint64_t title_below = self->for_peer ? self->ordered.media.segment.title : 0;
    self->facts.media = learned.media;
    /* A blocking reload's answer is right for its URL whatever parts follow, so viewers who lag may share it.
     */
    if (self->hold_ms && learned.media.role == ROLE_LIVE_MANIFEST && about->duration_ms)
        learned.update_period_ms = about->duration_ms;
    self->facts.update_period_ms = entry_update_period(learned.update_period_ms);
    self->framed |= learned.shows_cut;
    if (learned.restarted || learned.repackaged)
        outdate_segments(self, learned.restarted);
    parser_read_stored_indexes(self->home->parser, about->representation);
    /* Its multivariant playlist may have gone through another parent. */
    if (title_below && about->title == about->representation && about->duration_ms)
        about->title = title_below;
}

/* Only gzip is asked for, but an origin may send what it has stored. */
static bool has_other_coding(const fetch *self)
{
    const char *coding = headers_find(text_span(&self->headers), "Content-Encoding");
    return coding && !span_is(span_of(coding), "identity") && !gzip_has_magic(text_span(&self->manifest));
}

static void parse(task *work)
{
    fetch *self = CONTAINER_OF(work, fetch, manifest_job.work);
    text plain = {0};
    span content = text_span(&self->manifest);
    const char *problem = gzip_unpack(&content, MANIFEST_MAX_BYTES, &plain);
    self->personal |=
        problem || has_other_coding(self) ? has_token(self) : echo_is_in(content, fetch_echo_source(self));
    if (problem) {
        catalog_report_unread(self->target.data, 0, problem);
        take_facts(self, (manifest_facts){.media.role = ROLE_VOLATILE});
    } else if (self->facts.media.role != ROLE_VOLATILE) {
        take_facts(self, learn_and_rewrite(self, content));
    }
    text_free(&plain);
    work->run = deliver;
    loop_thread_post(self->home->thread, work);
}

/* A gzip file ends with its unpacked size (RFC 1952). If that lies, the manifest only gets another turn. */
static size_t unpacked_size(span bytes)
{
    enum { SIZE_BYTES = 4 };
    if (!gzip_has_magic(bytes) || bytes.size < SIZE_BYTES)
        return bytes.size;
    le_reader trailer = wire_reader((span){bytes.data + bytes.size - SIZE_BYTES, SIZE_BYTES});
    size_t stated = le_take(&trailer, SIZE_BYTES);
    return stated < MANIFEST_MAX_BYTES ? stated : MANIFEST_MAX_BYTES;
}

void fetch_read_manifest(fetch *self)
{
    manifest_parser *parser = self->home->parser;
    self->manifest_job.work.run = parse;
    /* Only an empty one has yet to reserve, and only a lack of memory can refuse that. */
    if (parser_reserve(parser, &self->manifest_job, self->listed.data, self->manifest.size)) {
        parser_post(parser, &self->manifest_job, unpacked_size(text_span(&self->manifest)));
        return;
    }
    fetch_fail(self, 503);
    fetch_conclude(self);
}
