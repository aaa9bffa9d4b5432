#include "contrib/sim/replay/log_line.h"

#include "contrib/sim/fields.h"
#include "server/base/url.h"
#include "server/config/sites.h"
#include "server/http/range.h"
#include "server/http/signature.h"
#include "server/http/site_route.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zlib.h>

/* As a node writes one, in lower case. */
static bool is_site_name(span name)
{
    for (size_t i = 0; i < name.size; i++) {
        if (isupper((unsigned char)name.data[i]))
            return false;
    }
    return site_name_is_valid(name);
}

/* RFC 9112, 3.2.2: a request to a proxy has a whole URL. Leaves what follows the host. */
static span take_host(span *target)
{
    if (!is_http_url(*target))
        return span_of("");
    span host = url_authority(*target);
    const char *end = host.data + host.size;
    *target = (span){end, target->size - (size_t)(end - target->data)};
    return host;
}

/* `site_name` is empty if the line has none. */
static const char *take_request(log_line *self, span site_name, span method, span target, double status,
                                double bytes)
{
    if (!(status >= 0 && status <= 999))
        return "the status is not a number";
    if (!(bytes >= 0))
        return "the byte count is not a number";
    span host = take_host(&target);
    size_t token_size = signature_token_size(target);
    span query = {target.data + token_size, target.size - token_size}, path = span_cut(&query, '?');
    if (host.size > 0 && path.size == 0)
        path = span_of("/");
    self->skip = !span_is(method, "GET")                                               ? SKIP_METHOD
                 : status != 200 && status != 206                                      ? SKIP_STATUS
                 : bytes == 0                                                          ? SKIP_EMPTY
                 : !span_starts_with(path, "/") || span_starts_with(path, "/_ripple/") ? SKIP_TARGET
                                                                                       : SKIP_REASONS;
    if (self->skip != SKIP_REASONS)
        return NULL;
    self->variant = (uint32_t)crc32_z(crc32_z(0, (const Bytef *)host.data, host.size),
                                      (const Bytef *)query.data, query.size);
    if (bytes > UINT32_MAX)
        return "the response is larger than 4 GiB";
    for (size_t i = 0; i < path.size; i++)
        if ((unsigned char)path.data[i] <= ' ' || (unsigned char)path.data[i] >= 0x7f || path.data[i] == '\\')
            return "the path has a character that a URL must encode";
    self->bytes = (uint64_t)bytes;
    self->partial = status == 206;
    if (site_name.size && !span_is(site_name, DEFAULT_SITE))
        text_printf(&self->path, SITE_ROUTE "%.*s", (int)site_name.size, site_name.data);
    text_append(&self->path, path.data, path.size);
    return self->path.failed ? "out of memory" : NULL;
}

/* Returns what follows the time, or NULL. */
static const char *read_time(log_line *self, const char *written, const char *format)
{
    struct tm parts = {0};
    const char *end = written ? strptime(written, format, &parts) : NULL;
    long zone_seconds = parts.tm_gmtoff;
    self->seconds = (double)(timegm(&parts) - zone_seconds);
    return end;
}

static const char *parse_json(log_line *self, span line)
{
    cJSON *fields = cJSON_ParseWithLength(line.data, line.size);
    const char *fraction = read_time(self, fields_string(fields, "time"), "%Y-%m-%dT%H:%M:%S");
    const char *method = fields_string(fields, "method"), *path = fields_string(fields, "path");
    span site_name = span_of(fields_string(fields, "site"));
    if (span_is(site_name, "-"))
        site_name = span_of("");
    const char *cause = !fields            ? "it is not valid JSON"
                        : !fraction        ? "\"time\" is not such as 2030-01-31T18:00:00.000Z"
                        : !method || !path ? "\"method\" or \"path\" is missing"
                        : site_name.size && !is_site_name(site_name) ? "\"site\" is not a site's name"
                                                                     : NULL;
    if (!cause) {
        self->seconds += *fraction == '.' ? (double)strtoul(fraction + 1, NULL, 10) / 1000 : 0;
        cause = take_request(self, site_name, span_of(method), span_of(path),
                             cJSON_GetNumberValue(cJSON_GetObjectItem(fields, "status")),
                             cJSON_GetNumberValue(cJSON_GetObjectItem(fields, "bytes")));
    }
    byte_range asked;
    const char *range = fields_string(fields, "range");
    self->has_range = self->partial && range && range_parse(range, &asked) && !asked.suffix;
    if (self->has_range)
        self->range = (mpd_range){asked.first, asked.first + self->bytes - 1};
    cJSON_Delete(fields);
    return cause;
}

static double number_in(span digits)
{
    uint64_t number = 0;
    return span_is(digits, "-") ? 0 : span_to_number(digits, &number) ? (double)number : -1;
}

/* A node puts site=NAME where other servers put an ident. `head` precedes the time. */
static span site_in(span head)
{
    span_cut(&head, ' ');
    span name = span_cut(&head, ' ');
    return span_is(span_cut(&name, '='), "site") && is_site_name(name) ? name : span_of("");
}

static const char *parse_combined(log_line *self, span rest)
{
    span head = span_cut(&rest, '[');
    if (rest.size == 0)
        return "it is neither in the combined format nor JSON";
    const char *end = read_time(self, rest.data, "%d/%b/%Y:%H:%M:%S %z");
    if (!end || *end != ']')
        return "the time is not such as [31/Jan/2030:18:00:00 +0000]";
    span_cut(&rest, '"');
    span request = span_cut(&rest, '"');
    rest = span_trim(rest);
    if (rest.size == 0)
        return "no quoted request and status follow the time";
    span method = span_cut(&request, ' '), target = span_cut(&request, ' ');
    double status = number_in(span_cut(&rest, ' '));
    double bytes = number_in(span_cut(&rest, ' '));
    return take_request(self, site_in(head), method, target, status, bytes);
}

const char *log_line_parse(log_line *self, span line)
{
    text_clear(&self->path);
    self->partial = self->has_range = false;
    return span_starts_with(line, "{") ? parse_json(self, line) : parse_combined(self, line);
}
