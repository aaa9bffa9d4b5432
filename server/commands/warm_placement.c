/* Reads one node's part of a plan file, as docs/formats.md lays it out, and asks a node what it is. */
#include "server/commands/warm.h"

#include "server/base/clock.h"
#include "server/base/line_reader.h"
#include "server/base/log.h"

#include <cJSON.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
    warm_plan *plan, manifests;
    const warm_options *options;
    const char *node, *prefix;
    site_table sites; /* the node's */
    text names;       /* of the nodes met, for a message */
    bool in_own_part, found, has_site;
} plan_reader;

static const char *read_expiry(plan_reader *self, span value)
{
    char copy[32];
    struct tm parts = {0};
    snprintf(copy, sizeof copy, "%.*s", (int)value.size, value.data);
    for (char *letter = copy; *letter; letter++)
        *letter = (char)toupper((unsigned char)*letter);
    const char *end = strptime(copy, "%Y-%m-%dT%H:%M:%SZ", &parts);
    if (!end || *end)
        return "expected a time such as 2030-01-31T18:00:00Z";
    self->plan->pinned_until_s = timegm(&parts);
    return NULL;
}

static bool add_path(warm_plan *list, span lead, span host, span rest, uint64_t slice)
{
    text whole = {0};
    text_printf(&whole, "%.*s%s%.*s%.*s", (int)lead.size, lead.data, host.size ? "@" : "", (int)host.size,
                host.data, (int)rest.size, rest.data);
    bool added = !whole.failed && warm_plan_add(list, whole.data, slice);
    text_free(&whole);
    return added;
}

/* A log does not have the Host, so where that is part of the key, there is an object for each --site-host.
 * Otherwise a route is used only where a viewer's request would go to another site, since it can carry
 * neither a signature nor the viewer's Host. */
static bool add_object(plan_reader *self, warm_plan *list, site_target parts, uint64_t slice)
{
    const string_list *pairs = &self->options->site_hosts;
    bool has_host = false;
    for (size_t i = 0; parts.route.size && !parts.host.size && i < pairs->count; i++) {
        span host = span_of(pairs->items[i]);
        if (!span_equals(span_cut(&host, '='), parts.name))
            continue;
        has_host = true;
        if (!add_path(list, parts.route, host, parts.rest, slice))
            return false;
    }
    span query = parts.rest, path = span_cut(&query, '?');
    const site *reached = site_choose(&self->sites, warm_host(self->options), path);
    bool is_plain = !parts.route.size || (!parts.host.size && span_is(parts.name, reached->name));
    return has_host ||
           add_path(list, is_plain ? span_of(self->prefix) : parts.route, span_of(""), parts.rest, slice);
}

static const char *read_object(plan_reader *self, warm_plan *list, span path, span rest)
{
    uint64_t slice = WHOLE_RESOURCE;
    if (!self->names.size)
        return "a path comes before any node";
    if (rest.size && !(span_is(span_cut(&rest, ' '), "slice") && span_to_number(span_trim(rest), &slice) &&
                       slice < UINT32_MAX))
        return "after a path, only \"slice N\" may follow";
    site_target parts = site_target_of(path);
    bool is_wanted = !self->options->only_site || span_is(parts.name, self->options->only_site);
    self->has_site |= is_wanted;
    if (!self->in_own_part || !is_wanted)
        return NULL;
    return add_object(self, list, parts, slice) ? NULL : "the node's part cannot be held in memory";
}

static const char *read_line(plan_reader *self, span line)
{
    span word = span_cut(&line, ' ');
    line = span_trim(line);
    if (span_starts_with(word, "/"))
        return read_object(self, self->plan, word, line);
    if (span_is(word, "manifest") && span_starts_with(line, "/"))
        return read_object(self, &self->manifests, line, span_of(""));
    if (span_is(word, "expires"))
        return read_expiry(self, line);
    if (!span_is(word, "node") || line.size == 0)
        return "expected \"expires TIME\", \"node NAME\", \"manifest PATH\" or a path";
    self->in_own_part = span_is(line, self->node);
    self->found |= self->in_own_part;
    text_printf(&self->names, "%s%.*s", self->names.size ? ", " : "", (int)line.size, line.data);
    return NULL;
}

static const char *read_lines(plan_reader *self, line_reader *lines)
{
    span line = line_reader_next(lines) ? span_trim(text_span(&lines->line)) : span_of("");
    if (!span_is(span_cut(&line, ' '), "ripplecache-plan"))
        return "it is not a plan; ripplecache-sim --plan writes one";
    if (!span_is(span_trim(line), "1"))
        return "its version is not 1, which this release reads";
    while (line_reader_next(lines)) {
        line = span_trim(text_span(&lines->line));
        const char *cause = lines->too_long ? "the line is longer than 64 KiB" : NULL;
        if (cause || (line.size && line.data[0] != '#' && (cause = read_line(self, line))))
            return cause;
    }
    return NULL;
}

static bool read_plan(plan_reader *self, const char *path)
{
    line_reader lines;
    const char *cause = line_reader_open(&lines, path) ? read_lines(self, &lines) : NULL;
    bool usable = false;
    if (lines.cause)
        log_fatal("%s: %s", path, lines.cause);
    else if (cause)
        log_fatal("%s:%zu: %s", path, lines.number, cause);
    else if (self->plan->pinned_until_s <= clock_wall_ms() / 1000)
        log_fatal("%s: %s", path,
                  self->plan->pinned_until_s ? "the plan has expired" : "it has no \"expires\" line");
    else if (!self->found)
        log_fatal("%s: it has no node \"%s\", only %s; a node's --name must be its name in the plan", path,
                  self->node, self->names.size ? self->names.data : "none");
    else if (self->options->only_site && !self->has_site)
        log_fatal("%s: it has nothing of site \"%s\"", path, self->options->only_site);
    else
        usable = true;
    line_reader_close(&lines);
    return usable;
}

static const char *name_in(const cJSON *stats)
{
    return cJSON_GetStringValue(cJSON_GetObjectItem(cJSON_GetObjectItem(stats, "node"), "name"));
}

/* NULL unless they have the node's name. */
static cJSON *ask_stats(const warm_options *options)
{
    warm_client client = {.options = options};
    text body = {0};
    bool answered = warm_get_stats(&client, &body);
    cJSON *stats = answered ? cJSON_ParseWithLength(body.data, body.size) : NULL;
    if (!name_in(stats)) {
        log_fatal("cannot ask %s for its name: %s",
                  (options->admin.size ? options->admin : options->node).data,
                  answered ? "it is not a ripplecache node" : client.cause);
        cJSON_Delete(stats);
        stats = NULL;
    }
    text_free(&body);
    warm_client_close(&client);
    return stats;
}

/* One that fails is only named: its segments may load all the same. */
static void fetch_manifests(const warm_plan *manifests, const warm_options *options)
{
    warm_client client = {.options = options};
    const warm_object *objects = (const void *)manifests->objects.data;
    for (size_t i = 0; i < manifests->count; i++) {
        span shown = warm_shown_path(objects[i].path);
        if (!warm_get(&client, (warm_request){.path = objects[i].path}))
            log_fatal("%.*s: %s", (int)shown.size, shown.data, client.cause);
    }
    warm_client_close(&client);
}

bool warm_plan_from_file(warm_plan *self, const warm_options *options, const char *prefix)
{
    cJSON *stats = ask_stats(options);
    const char *name = name_in(stats);
    plan_reader reader = {.plan = self, .options = options, .node = name, .prefix = prefix};
    bool has_sites = stats && warm_sites_read(&reader.sites, stats);
    if (stats && !has_sites)
        log_fatal("out of memory");
    bool read = has_sites && read_plan(&reader, options->plan_file);
    if (read) {
        printf("%s: %zu objects\n", name, self->count);
        fetch_manifests(&reader.manifests, options);
    }
    warm_plan_free(&reader.manifests);
    text_free(&reader.names);
    warm_sites_free(&reader.sites);
    cJSON_Delete(stats);
    return read;
}
