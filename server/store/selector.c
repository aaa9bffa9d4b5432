#include "server/store/selector.h"

#include <string.h>

static bool has_title(const selector *self, uint64_t title)
{
    for (size_t i = 0; i < self->title_count; i++) {
        if (self->titles[i] == title)
            return true;
    }
    return false;
}

static bool has_path(const selector *self, span url)
{
    if (url.size < self->path.size || memcmp(url.data, self->path.data, self->path.size) != 0)
        return false;
    return self->kind == SELECT_PREFIX || url.size == self->path.size || url.data[self->path.size] == '?';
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
