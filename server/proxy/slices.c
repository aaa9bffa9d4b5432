#include "server/proxy/slices.h"

#include "server/http/conditional.h"
#include "server/proxy/key.h"

#include <sys/param.h>

/* A run does not wait for its reader, so this bounds what one slow viewer holds in memory. */
enum { MAX_RUN_SLICES = 32 };

static bool find_slice(const exchange *self, uint64_t slice, entry_facts *facts)
{
    text key = {0};
    cached found;
    key_build(self, text_span(&self->lookup.vary), slice, &key);
    bool is_stored =
        index_find(store_index(self->proxy->store), text_span(&key), self->request.url_hash, &found);
    if (is_stored) {
        *facts = found.entry->facts;
        cached_release(&found);
    }
    text_free(&key);
    return is_stored;
}

/* False if there are none, or if that takes the length to tell. */
static bool bytes_wanted(const request *asked, uint64_t total, byte_range *wanted)
{
    *wanted = asked->ranged ? asked->range : (byte_range){.last = RANGE_OPEN};
    return asked->kind == METHOD_GET &&
           (total == LENGTH_UNKNOWN ? !wanted->suffix : range_resolve(wanted, total));
}

unsigned slices_count_followers(exchange *self, uint64_t first, uint64_t total)
{
    byte_range wanted;
    if (!bytes_wanted(&self->request, total, &wanted))
        return 0;
    uint64_t last = MIN(wanted.last / SLICE_SIZE, first + MAX_RUN_SLICES - 1);
    unsigned count = 0;
    for (entry_facts stored; first + count < last && !find_slice(self, first + count + 1, &stored);)
        count++;
    return count;
}

slices_survey slices_look_ahead(exchange *self)
{
    slices_survey survey = {.first_missing = WHOLE_RESOURCE};
    const entry *head = self->lookup.found.response.entry;
    byte_range wanted;
    if (!bytes_wanted(&self->request, head->facts.total, &wanted) ||
        conditional_is_unchanged(&self->request, entry_headers(head)))
        return survey;
    uint64_t next = head->facts.slice + 1;
    for (const fill *run = self->lookup.reader.fill; run && run->successor && !run->successor->is_called_off;
         run = run->successor)
        next++;
    next = MAX(next, wanted.first / SLICE_SIZE);
    uint64_t last = MIN(wanted.last / SLICE_SIZE, wanted.first / SLICE_SIZE + MAX_RUN_SLICES - 1);
    for (entry_facts stored; next <= last; next++) {
        if (find_slice(self, next, &stored))
            survey.has_other_version |=
                stored.version != head->facts.version || stored.total != head->facts.total;
        else
            survey.first_missing = MIN(survey.first_missing, next);
    }
    return survey;
}
