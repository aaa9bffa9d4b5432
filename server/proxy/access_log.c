#include "server/proxy/access_log.h"

#include "server/base/address.h"
#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/http/headers.h"
#include "server/http/signature.h"
#include "server/proxy/exchange.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BATCH_BYTES = 64 * 1024, MAX_WAITING_BYTES = 16 * 1024 * 1024 };

static atomic_size_t waiting_bytes;

typedef struct {
    task work;
    text lines;
} batch;

static void write_batch(task *work)
{
    batch *self = CONTAINER_OF(work, batch, work);
    int error = log_write_access(text_span(&self->lines));
    if (error)
        log_warn("cannot write the access log: %s", strerror(error));
    waiting_bytes -= self->lines.size;
    text_free(&self->lines);
    free(self);
}

void access_log_flush(access_log_buffer *self)
{
    text *lines = &self->lines;
    if (!lines->size)
        return;
    batch *posted = lines->failed || waiting_bytes > MAX_WAITING_BYTES ? NULL : malloc(sizeof *posted);
    if (!posted) {
        log_warn("the access log cannot keep up; lines were dropped");
        text_free(lines);
        return;
    }
    *posted = (batch){.work.run = write_batch, .lines = *lines};
    *lines = (text){0};
    waiting_bytes += posted->lines.size;
    loop_thread_post(self->writer, &posted->work);
}

/* Anything but printable ASCII is escaped, so that no request can forge a field or a line. */
static void add_escaped(text *line, span value, bool json)
{
    size_t start = 0;
    for (size_t i = 0; i < value.size; i++) {
        unsigned char c = (unsigned char)value.data[i];
        if (c >= ' ' && c < 0x7f && c != '"' && c != '\\')
            continue;
        text_append(line, value.data + start, i - start);
        text_printf(line, json ? "\\u%04x" : "\\x%02X", c);
        start = i + 1;
    }
    text_append(line, value.data + start, value.size - start);
}

/* Any argument may be a token, so a query is given only as a hash that tells it from others. */
static void add_target(text *line, span url, bool json)
{
    url = site_target_of(url).rest;
    size_t token_size = signature_token_size(url);
    span query = {url.data + token_size, url.size - token_size};
    add_escaped(line, url.size ? span_cut(&query, '?') : span_of("-"), json);
    if (query.size)
        text_printf(line, "?%016" PRIx64, hash_secret(query.data, query.size));
}

static void add_referrer(text *line, span url, bool json)
{
    span page = span_cut(&url, '?');
    const char *token = memmem(page.data, page.size, "/_signed/", strlen("/_signed/"));
    add_escaped(line, (span){page.data, token ? (size_t)(token - page.data) : page.size}, json);
}

typedef struct {
    char client[ADDRESS_TEXT_SIZE];
    struct tm began;
    span method, referrer, agent;
} common_fields;

static span field_or_dash(const exchange *ended, const char *name)
{
    const char *value = headers_find(text_span(&ended->request.headers), name);
    return span_of(value ? value : "-");
}

static void add_combined(text *line, const exchange *ended, const common_fields *fields)
{
    char date[32];
    strftime(date, sizeof date, "%d/%b/%Y:%H:%M:%S +0000", &fields->began);
    const site *own = ended->settings->site;
    text_printf(line, "%s %s%s - [%s] \"", fields->client,
                site_is_default(own) ? "-" : "site=", site_is_default(own) ? "" : own->name, date);
    add_escaped(line, fields->method, false);
    text_add(line, " ");
    add_target(line, request_url(&ended->request), false);
    text_printf(line, " %s\" %u %" PRIu64 " \"", ended->request.version, ended->sent.status,
                ended->sent.bytes);
    add_referrer(line, fields->referrer, false);
    text_add(line, "\" \"");
    add_escaped(line, fields->agent, false);
    text_add(line, "\"\n");
}

static void add_json(text *line, const exchange *ended, const common_fields *fields, bool completed)
{
    static const char *const outcomes[] = {"hit",   "miss",   "collapsed", "revalidated",
                                           "stale", "passed", "refused"};
    char date[32];
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", &fields->began);
    text_printf(line, "{\"time\":\"%s.%03dZ\",\"client\":\"%s\",\"method\":\"", date,
                (int)(ended->began_ms % 1000), fields->client);
    add_escaped(line, fields->method, true);
    text_add(line, "\",\"path\":\"");
    add_target(line, request_url(&ended->request), true);
    text_add(line, "\",\"range\":\"");
    add_escaped(line, field_or_dash(ended, "Range"), true);
    text_printf(line,
                "\",\"status\":%u,\"bytes\":%" PRIu64 ",\"cache\":\"%s\",\"duration_ms\":%" PRId64
                ",\"complete\":%s,\"referrer\":\"",
                ended->sent.status, ended->sent.bytes,
                ended->sent.counted ? outcomes[ended->playback.outcome] : "-",
                clock_wall_ms() - ended->began_ms, completed ? "true" : "false");
    add_referrer(line, fields->referrer, true);
    text_add(line, "\",\"user_agent\":\"");
    add_escaped(line, fields->agent, true);
    text_printf(line, "\",\"site\":\"%s\"}\n",
                ended->request.target.settings ? ended->settings->site->name : "-");
}

void access_log_note(access_log_buffer *self, const exchange *ended, bool completed)
{
    /* Peers call several times a second. */
    if (!ended->sent.status || span_starts_with(request_url(&ended->request), "/_ripple/peer/"))
        return;
    common_fields fields = {.method = span_of(ended->request.method),
                            .referrer = field_or_dash(ended, "Referer"),
                            .agent = field_or_dash(ended, "User-Agent")};
    address_format(ended->request.client, fields.client);
    gmtime_r(&(time_t){ended->began_ms / 1000}, &fields.began);
    text *lines = &self->lines;
    if (strcmp(ended->settings->access_log_format, "json") == 0)
        add_json(lines, ended, &fields, completed);
    else
        add_combined(lines, ended, &fields);
    if (lines->size >= BATCH_BYTES)
        access_log_flush(self);
}
