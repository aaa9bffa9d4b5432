/* Reads one node's part of a plan file, as docs/formats.md lays it out, and asks a node for its name. */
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
    const char *node, *prefix;
    text names; /* of the nodes met, for a message */
    bool in_own_part, found;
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

static const char *read_object(plan_reader *self, warm_plan *list, span path, span rest)
{
    uint64_t slice = WHOLE_RESOURCE;
    if (!self->names.size)
        return "a path comes before any node";
    if (rest.size && !(span_is(span_cut(&rest, ' '), "slice") && span_to_number(span_trim(rest), &slice) &&
                       slice < UINT32_MAX))
        return "after a path, only \"slice N\" may follow";
    if (!self->in_own_part)
        return NULL;
    text whole = {0};
    text_printf(&whole, "%s%.*s", self->prefix, (int)path.size, path.data);
    bool added = !whole.failed && warm_plan_add(list, whole.data, slice);
    text_free(&whole);
    return added ? NULL : "the node's part cannot be held in memory";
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
    span line = span_of("");
    if (!line_reader_next(lines, &line) || !span_is(span_cut(&line, ' '), "ripplecache-plan"))
        return "it is not a plan; ripplecache-sim --plan writes one";
    if (!span_is(span_trim(line), "1"))
        return "its version is not 1, which this release reads";
    while (line_reader_next(lines, &line)) {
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
    else
        usable = true;
    line_reader_close(&lines);
    return usable;
}

/* For free(). */
static char *ask_name(const warm_options *options)
{
    warm_client client = {.options = options};
    text body = {0};
    bool answered = warm_get_stats(&client, &body);
    cJSON *stats = answered ? cJSON_ParseWithLength(body.data, body.size) : NULL;
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItem(cJSON_GetObjectItem(stats, "node"), "name"));
    char *copy = name ? strdup(name) : NULL;
    if (!copy)
        log_fatal("cannot ask %s for its name: %s", options->node.data,
                  answered ? "it is not a ripplecache node" : client.cause);
    cJSON_Delete(stats);
    text_free(&body);
    warm_client_close(&client);
    return copy;
}

/* One that fails is only named: its segments may load all the same. */
static void show_manifests(const warm_plan *manifests, const warm_options *options)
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
    char *name = ask_name(options);
    plan_reader reader = {.plan = self, .node = name, .prefix = prefix};
    bool read = name && read_plan(&reader, options->plan_file);
    if (read) {
        printf("%s: %zu objects\n", name, self->count);
        show_manifests(&reader.manifests, options);
    }
    warm_plan_free(&reader.manifests);
    text_free(&reader.names);
    free(name);
    return read;
}
