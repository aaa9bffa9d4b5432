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

bool selector_matches(const selector *self, span url, uint64_t title)
{
    if (has_title(self, title))
        return true;
    if (url.size < self->path.size || memcmp(url.data, self->path.data, self->path.size) != 0)
        return false;
    return self->kind == SELECT_PREFIX || url.size == self->path.size || url.data[self->path.size] == '?';
}

void selector_add_title(selector *self, uint64_t title)
{
    if (title && !has_title(self, title) && self->title_count < SELECTOR_MAX_TITLES)
        self->titles[self->title_count++] = title;
}
