#include "mpd/catalog/relative.h"

#include <string.h>

bool mpd_names_host(const char *reference)
{
    return reference[strcspn(reference, ":/?#")] == ':' || strncmp(reference, "//", 2) == 0;
}

bool mpd_resolve_text(const char *base, const char *reference, mpd_buffer *resolved)
{
    mpd_buffer escaped;
    mpd_buffer_clear(&escaped);
    mpd_buffer_add_escaped(&escaped, mpd_slice_of(reference));
    return !escaped.overflowed && !mpd_url_resolve(base, escaped.data, resolved);
}

const char *mpd_below_origin(const mpd_root *self, const char *url)
{
    mpd_slice root = mpd_url_path(self->origin.data);
    const char *path = mpd_url_on_host(url, self->origin.data);
    return path && strncmp(path, root.data, root.size) == 0 ? path + root.size : NULL;
}

size_t mpd_depth_of(const char *path)
{
    size_t depth = 0;
    for (; *path && *path != '?'; path++)
        depth += *path == '/';
    return depth;
}

size_t mpd_shared_folders(const char *left, const char *right)
{
    size_t shared = 0;
    for (size_t i = 0; left[i] && left[i] != '?' && left[i] == right[i]; i++) {
        if (left[i] == '/')
            shared = i + 1;
    }
    return shared;
}

void mpd_spell_relative(const char *from, const char *to, bool through_root, mpd_buffer *relative)
{
    size_t shared = through_root ? 0 : mpd_shared_folders(from, to);
    const char *rest = to + shared;
    mpd_buffer_clear(relative);
    for (size_t climbs = mpd_depth_of(from + shared); climbs > 0; climbs--)
        mpd_buffer_add(relative, mpd_slice_of("../"));
    /* Alone, these would mean the base itself, the root or a scheme. */
    if (relative->size == 0 && (strcspn(rest, "/?") == 0 || mpd_names_host(rest)))
        mpd_buffer_add(relative, mpd_slice_of("./"));
    mpd_buffer_add(relative, mpd_slice_of(rest));
}

bool mpd_root_of(const mpd_front *front, mpd_root *root)
{
    if (!mpd_resolve_text(NULL, front->origin, &root->origin))
        return false;
    if (root->origin.data[root->origin.size - 1] != '/')
        mpd_buffer_add(&root->origin, mpd_slice_of("/"));
    root->moves = front->adds_prefix || mpd_url_path(root->origin.data).size > 1;
    return true;
}

bool mpd_may_pass_cache(const mpd_root *root, const char *reference)
{
    return mpd_names_host(reference) || (reference[0] == '/' && root->moves);
}
