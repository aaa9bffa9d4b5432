#include "contrib/sim/replay/plan_file.h"

#include "contrib/sim/output.h"
#include "contrib/sim/replay/manifests.h"
#include "server/http/site_route.h"
#include "server/store/entry.h"

#include <inttypes.h>
#include <time.h>

/* A plain path goes to whichever site the node's URL chooses, so among sites the default one is named too. */
static void add_path(text *plan, const history *past, const char *path)
{
    if (past->has_sites && !site_target_of(span_of(path)).route.size)
        text_add(plan, SITE_ROUTE DEFAULT_SITE);
    text_add(plan, path);
}

static void add_manifests(text *plan, const history *past, uint64_t title)
{
    text paths = {0}, path = {0};
    manifests_append_paths(past->catalog, title, &paths);
    for (span rest = text_span(&paths); rest.size;) {
        text_set(&path, span_cut(&rest, '\n'));
        text_add(plan, "manifest ");
        add_path(plan, past, text_string(&path));
        text_add(plan, "\n");
    }
    plan->failed |= paths.failed || path.failed;
    text_free(&paths);
    text_free(&path);
}

/* Returns how many it had to leave out. */
static size_t add_node(text *plan, const replay *source, const caches *cluster, int node)
{
    size_t left_out = 0;
    uint64_t title = 0;
    text_printf(plan, "\nnode %s\n", source->load.plan->names[node]);
    for (uint32_t number = 0; number < source->load.world.object_count; number++) {
        const logged_object *object = source->objects[number];
        if (!caches_hold(cluster, node, number))
            continue;
        if (object->segment.live || (object->partial && !object->has_range)) {
            left_out++;
            continue;
        }
        /* Without its title's manifest, a node does not keep a segment that has no caching header. */
        if (object->segment.title && object->segment.title != title)
            add_manifests(plan, &source->past, title = object->segment.title);
        if (!object->partial) {
            add_path(plan, &source->past, object->path);
            text_add(plan, "\n");
        }
        for (uint64_t slice = object->range.first / SLICE_SIZE;
             object->partial && slice <= object->range.last / SLICE_SIZE; slice++) {
            add_path(plan, &source->past, object->path);
            text_printf(plan, " slice %" PRIu64 "\n", slice);
        }
    }
    return left_out;
}

bool plan_file_write(const char *file, const replay *source, const caches *cluster, int64_t expires_s,
                     text *error)
{
    char expiry[32];
    strftime(expiry, sizeof expiry, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&(time_t){expires_s}, &(struct tm){0}));
    text plan = {0};
    text_printf(&plan, "ripplecache-plan 1\nexpires %s\n", expiry);
    size_t left_out = 0;
    for (int node = 0; node < source->load.world.node_count; node++)
        left_out += add_node(&plan, source, cluster, node);
    if (left_out > 0)
        output_warning("%s: %zu copies were left out: they are live, or parts of files whose range the log "
                       "does not give",
                       file, left_out);
    bool written = output_file(file, &plan, error);
    text_free(&plan);
    return written;
}
