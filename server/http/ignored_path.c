#include "server/http/ignored_path.h"

/* A search can take time that grows with the square of the length, and it runs on a worker. */
enum { MAX_PATH_BYTES = 2048, MAX_PARTS = 8 };

bool ignored_parts_next(ignored_parts *self, span *part)
{
    regmatch_t match = {(regoff_t)self->offset, (regoff_t)self->path.size};
    if (!self->pattern || self->path.size > MAX_PATH_BYTES || self->count++ >= MAX_PARTS ||
        regexec(&self->pattern->compiled, self->path.data, 1, &match,
                REG_STARTEND | (self->offset ? REG_NOTBOL : 0)) != 0 ||
        match.rm_so == match.rm_eo)
        return false;
    *part = (span){self->path.data + match.rm_so, (size_t)(match.rm_eo - match.rm_so)};
    self->offset = (size_t)match.rm_eo;
    return true;
}

/* A slash that starts what is left stays, unless another takes its place. */
static bool next_removal(ignored_parts *parts, span *part)
{
    if (!ignored_parts_next(parts, part))
        return false;
    bool is_first = part->data == parts->path.data + parts->removed;
    if (is_first && (parts->offset == parts->path.size || part->data[part->size] != '/'))
        *part = (span){part->data + 1, part->size - 1};
    parts->removed += part->size;
    return true;
}

void ignored_path_strip(const path_pattern *pattern, span path, size_t offset, text *stripped)
{
    const char *kept = path.data;
    ignored_parts parts = {.pattern = pattern, .path = path, .offset = offset};
    for (span part; next_removal(&parts, &part); kept = part.data + part.size)
        text_append(stripped, kept, (size_t)(part.data - kept));
    text_append(stripped, kept, (size_t)(path.data + path.size - kept));
}

bool ignored_path_restore(const path_pattern *pattern, span path, span sibling, text *restored)
{
    text own = {0};
    ignored_path_strip(pattern, path, 0, &own);
    size_t shorter = own.size < sibling.size ? own.size : sibling.size, same_start = 0, same_end = 0;
    while (same_start < shorter && own.data[same_start] == sibling.data[same_start])
        same_start++;
    while (same_end < shorter &&
           own.data[own.size - 1 - same_end] == sibling.data[sibling.size - 1 - same_end])
        same_end++;
    bool placed = !own.failed;
    size_t copied = 0;
    ignored_parts parts = {.pattern = pattern, .path = path};
    for (span part; placed && next_removal(&parts, &part);) {
        size_t before = (size_t)(part.data + part.size - path.data) - parts.removed,
               after = own.size - before;
        /* A number that ends just before the part may have gained a digit. */
        bool by_start = before < same_start || (before == same_start && after > same_end);
        size_t place = by_start ? before : sibling.size - after;
        placed = (by_start || after <= same_end) && place >= copied;
        if (placed) {
            text_append(restored, sibling.data + copied, place - copied);
            text_append(restored, part.data, part.size);
            copied = place;
        }
    }
    text_append(restored, sibling.data + copied, sibling.size - copied);
    text_free(&own);
    return placed && !restored->failed;
}
