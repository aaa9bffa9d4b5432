#include "contrib/sim/replay/summary.h"

#include "contrib/sim/output.h"

static void add_count(text *line, size_t count, const char *noun)
{
    text_printf(line, "%zu %s%s", count, noun, count == 1 ? "" : "s");
}

static void add_skipped(text *line, const size_t skipped[SKIP_REASONS])
{
    static const char *const reasons[SKIP_REASONS] = {[SKIP_BAD] = "bad",
                                                      [SKIP_METHOD] = "not GET",
                                                      [SKIP_STATUS] = "not 200 or 206",
                                                      [SKIP_EMPTY] = "with no body",
                                                      [SKIP_TARGET] = "not for content"};
    size_t total = 0;
    for (int i = 0; i < SKIP_REASONS; i++)
        total += skipped[i];
    text_add(line, "; skipped ");
    add_count(line, total, "line");
    for (int i = 0, named = 0; i < SKIP_REASONS; i++)
        if (skipped[i] > 0)
            text_printf(line, "%s %zu %s", named++ ? "," : ":", skipped[i], reasons[i]);
}

/* Queries are often tokens, and rightly dropped. A difference in size too suggests that they name objects. */
static void warn_of_merging(const history *past)
{
    const logged_object *example = NULL;
    size_t count = 0;
    for (const logged_object *each = past->objects; each; each = each->hh.next) {
        if (each->variants_differ && each->sizes_differ && count++ == 0)
            example = each;
    }
    if (example)
        output_warning(
            "dropping queries and hosts merges objects: %zu path%s, such as %.200s, had several, and "
            "different sizes; if those are different objects, the origin's share is too low",
            count, count == 1 ? "" : "s", example->path);
}

void summary_print(const replay *logged)
{
    const history *past = &logged->past;
    text line = {0};
    if (past->kind == LOG_VIEWS) {
        add_count(&line, past->request_count, "view");
        text_add(&line, " of ");
        add_count(&line, past->object_count, "title");
        /* Sessions overlap by the clock, so a misread unit should show. */
        text_printf(&line, " in %.1f hours, as ", past->requests[past->request_count - 1].seconds / 3600);
    }
    add_count(&line, logged->load.request_count, "request");
    text_add(&line, " for ");
    add_count(&line, logged->load.world.object_count, "object");
    text_printf(&line, " (%.1f MiB)", logged->distinct_bytes / (1 << 20));
    size_t merged = 0;
    for (const logged_object *each = past->objects; each; each = each->hh.next)
        merged += each->variants_differ;
    if (merged > 0)
        text_printf(&line, ", %zu of them under several queries or hosts", merged);
    add_skipped(&line, past->skipped);
    output_warning("found %s", text_string(&line));
    text_free(&line);
    warn_of_merging(past);
    if (past->kind == LOG_ACCESS && past->listed_count < past->request_count / 2)
        output_warning("the manifests list only %zu of the %zu requests; give each with --manifest "
                       "PATH=FILE, or the origin's folder with --manifest DIR",
                       past->listed_count, past->request_count);
}
