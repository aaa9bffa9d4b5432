#include "contrib/sim/replay/history.h"

#include "contrib/sim/output.h"
#include "contrib/sim/replay/manifests.h"
#include "contrib/sim/scenario.h"
#include "server/http/site_route.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_OBJECTS = 10 * 1000 * 1000 };

static logged_object *add_object(history *self, const log_line *line, span key)
{
    logged_object *added = calloc(1, sizeof *added + key.size + 1);
    if (!added)
        return NULL;
    *added = (logged_object){.number = self->object_count,
                             .size = (uint32_t)line->bytes,
                             .variant = line->variant,
                             .partial = line->partial,
                             .has_range = line->has_range,
                             .range = line->range};
    memcpy(added->path, key.data, key.size);
    if (self->kind != LOG_ACCESS ||
        !manifests_find(self->catalog, added->path, line->has_range ? &line->range : NULL,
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
    object->variants_differ |= line->variant != object->variant;
    object->sizes_differ |= line->bytes != object->size;
    /* A viewer who left early was sent less. */
    object->size = line->bytes > object->size ? (uint32_t)line->bytes : object->size;
    self->requests[self->request_count++] = (world_request){line->seconds, object->number, node};
    self->listed_count += object->segment.title != 0;
    return NULL;
}

/* A spreadsheet may save a date as days since 1900. Taken for seconds, they make every session overlap. A
 * clock in seconds may pass through the same numbers, so this only warns. */
static void warn_of_day_numbers(const log_file *file, double earliest, double latest)
{
    enum { YEAR_2000 = 36526, YEAR_2050 = 54789 };
    if (file->kind == LOG_VIEWS && earliest >= YEAR_2000 && latest < YEAR_2050)
        output_warning(
            "%s: times such as %.2f are read as seconds, but look like a spreadsheet's days; if they "
            "are, the results are wrong, so save them as dates such as 2030-01-31 18:00:00",
            file->name, earliest);
}

bool history_read(history *self, log_file *file, int node, text *error)
{
    if (file->kind != self->kind) {
        text_printf(error, "%s: it is %s, but the first --log is %s", file->name, log_kind_name(file->kind),
                    log_kind_name(self->kind));
        return false;
    }
    double earliest = INFINITY, latest = 0;
    while (log_file_next(file)) {
        earliest = fmin(earliest, file->entry.seconds);
        latest = fmax(latest, file->entry.seconds);
        const char *failure = add_request(self, &file->entry, node);
        if (failure) {
            text_printf(error, "%s:%zu: %s", file->name, file->lines.number, failure);
            return false;
        }
    }
    for (int i = 0; i < SKIP_REASONS; i++)
        self->skipped[i] += file->skipped[i];
    if (!log_file_check(file, error))
        return false;
    warn_of_day_numbers(file, earliest, latest);
    return true;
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
