#include "server/store/selector.h"

#include <string.h>

bool selector_matches(const selector *self, span url, uint64_t title)
{
    if (self->kind == SELECT_TITLE)
        return title == self->title;
    if (url.size < self->path.size || memcmp(url.data, self->path.data, self->path.size) != 0)
        return false;
    return self->kind == SELECT_PREFIX || url.size == self->path.size || url.data[self->path.size] == '?';
}
