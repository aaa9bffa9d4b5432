#include "contrib/sim/replay/history.h"

#include "contrib/sim/output.h"
#include "contrib/sim/replay/log_line.h"
#include "contrib/sim/replay/manifests.h"
#include "server/base/line_reader.h"
#include "server/http/site_route.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LINES_NAMED = 5, MAX_OBJECTS = 10 * 1000 * 1000 };

static logged_object *add_object(history *self, const log_line *line, span key)
{
    logged_object *added = calloc(1, sizeof *added + key.size + 1);
    if (!added)
        return NULL;
    *added = (logged_object){.number = self->object_count,
                             .partial = line->partial,
                             .has_range = line->has_range,
                             .range = line->range};
    memcpy(added->path, key.data, key.size);
    if (!manifests_find(self->catalog, added->path, line->has_range ? &line->range : NULL,
                        line->partial ? 0 : line->bytes, &added->segment))
        added->segment = (mpd_segment){0};
    HASH_ADD_KEYPTR(hh, self->objects, added->path, key.size, added);
    if (!added->hh.tbl) {
        free(added);
        return NULL;
    }
    self->object_count++;
    self->has_sites |= site_target_of(span_of(added->path)).route.size > 0;
    return added;
}

/* Where the log does not give a part's range, its length stands in for it. */
static logged_object *object_for(history *self, log_line *line)
{
    if (line->partial)
        text_printf(&line->path, "%c%" PRIu64 " %" PRIu64, 0, line->has_range ? line->range.first : 0,
                    line->bytes);
    logged_object *found = NULL;
    HASH_FIND(hh, self->objects, line->path.data, line->path.size, found);
    return found || line->path.failed ? found : add_object(self, line, text_span(&line->path));
}

/* Returns NULL, or why no more can be read. */
static const char *add_request(history *self, log_line *line, int node)
{
    if (self->request_count == MAX_REQUESTS || self->object_count == MAX_OBJECTS)
        return "the logs may have at most 50 million requests, for 10 million objects";
    if (self->request_count == self->request_room) {
        world_request *grown = reallocarray(self->requests, 2 * self->request_room + 1024, sizeof *grown);
        if (!grown)
            return "out of memory";
        self->requests = grown;
        self->request_room = 2 * self->request_room + 1024;
    }
    logged_object *object = object_for(self, line);
    if (!object)
        return "out of memory";
    /* A viewer who left early was sent less. */
    object->size = line->bytes > object->size ? (uint32_t)line->bytes : object->size;
    self->requests[self->request_count++] = (world_request){line->seconds, object->number, node};
    self->listed_count += object->segment.title != 0;
    return NULL;
}

bool history_read(history *self, const char *file, int node, text *error)
{
    line_reader lines;
    log_line parsed = {0};
    size_t before = self->request_count, bad_lines = 0;
    const char *failure = NULL;
    bool opened = line_reader_open(&lines, file);
    for (span line; opened && !failure && line_reader_next(&lines, &line);) {
        if (line.size == 0)
            continue;
        const char *cause = lines.too_long ? "the line is longer than 64 KiB" : log_line_parse(&parsed, line);
        if (cause && bad_lines++ < MAX_LINES_NAMED)
            output_warning("%s:%zu: %s", file, lines.number, cause);
        if (!cause && parsed.path.size > 0)
            failure = add_request(self, &parsed, node);
    }
    if (bad_lines > 0)
        output_warning("%s: %zu bad line%s left out", file, bad_lines, bad_lines > 1 ? "s were" : " was");
    failure = failure ? failure : lines.cause;
    if (!failure && self->request_count == before)
        failure = "it has no GET that was answered with a body";
    if (failure)
        text_printf(error, "%s: %s", file, failure);
    line_reader_close(&lines);
    text_free(&parsed.path);
    return !failure;
}

void history_clear(history *self)
{
    logged_object *each = self->objects;
    HASH_CLEAR(hh, self->objects);
    for (logged_object *next = NULL; each; each = next) {
        next = each->hh.next;
        free(each);
    }
    if (self->catalog)
        mpd_catalog_free(self->catalog);
    free(self->requests);
    *self = (history){0};
}
