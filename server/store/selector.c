#include "server/store/selector.h"

#include "server/http/site_route.h"

#include <string.h>

static bool has_title(const selector *self, uint64_t title)
{
    for (size_t i = 0; i < self->title_count; i++) {
        if (self->titles[i] == title)
            return true;
    }
    return false;
}

static bool has_path(const selector *self, span whole)
{
    site_target wanted = site_target_of(self->path), found = site_target_of(whole);
    span path = wanted.rest, url = found.rest;
    if (url.size < path.size || memcmp(url.data, path.data, path.size) != 0)
        return false;
    bool has_site =
        path.size == 0 || span_is(wanted.name, SELECT_ANY_SITE) || span_equals(wanted.name, found.name);
    return has_site && (self->kind == SELECT_PREFIX || url.size == path.size || url.data[path.size] == '?');
}

static bool is_listed(const selector *self, span url)
{
    text target = {0};
    text_append(&target, url.data, url.size);
    bool listed = target.failed; /* one too many costs only a fetch */
    for (size_t i = 0; !listed && i < self->title_count; i++)
        listed = self->lists(self->catalog, self->titles[i], text_string(&target));
    text_free(&target);
    return listed;
}

bool selector_matches(const selector *self, span url, uint64_t title)
{
    return has_title(self, title) || has_path(self, url) || (self->lists && is_listed(self, url));
}

void selector_add_title(selector *self, uint64_t title)
{
    if (title && !has_title(self, title) && self->title_count < SELECTOR_MAX_TITLES)
        self->titles[self->title_count++] = title;
}
