/* Makes a playlist's URIs relative where they lead to the origin. Only the folders at the front of a URI are
 * replaced, so its name, its query and any variables in them stay as they are. */
#include "mpd/hls/reader.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    const mpd_root *root;
    const char *url;
    const char *own_path; /* below the origin */
    struct {
        mpd_slice name, value;
    } variables[MPD_MAX_DEFINITIONS];
    size_t variable_count;
    const char *copied; /* how far the text has been */
    char *out;
    size_t size, capacity, changed, stranded;
    bool failed;
} rewriter;

static void put(rewriter *self, mpd_slice text)
{
    if (self->failed || text.size == 0)
        return;
    if (text.size > self->capacity - self->size) {
        size_t capacity = 2 * (self->size + text.size);
        char *grown = self->size + text.size <= MPD_MAX_BYTES ? realloc(self->out, capacity) : NULL;
        self->failed = !grown;
        if (!grown)
            return;
        self->out = grown;
        self->capacity = capacity;
    }
    memcpy(self->out + self->size, text.data, text.size);
    self->size += text.size;
}

/* A variable at the very front may hold the host, so there its value is put in. */
static void spell_front(const rewriter *self, mpd_slice uri, mpd_buffer *spelled)
{
    mpd_buffer_clear(spelled);
    for (size_t i = 0; i < self->variable_count; i++) {
        mpd_slice name = self->variables[i].name;
        size_t size = name.size + strlen("{$}");
        if (uri.size >= size && memcmp(uri.data, "{$", 2) == 0 &&
            memcmp(uri.data + 2, name.data, name.size) == 0 && uri.data[size - 1] == '}') {
            mpd_buffer_add(spelled, self->variables[i].value);
            uri = (mpd_slice){uri.data + size, uri.size - size};
            break;
        }
    }
    mpd_buffer_add(spelled, uri);
}

static void rewrite_uri(rewriter *self, mpd_slice uri)
{
    mpd_buffer spelled, folders, url;
    spell_front(self, uri, &spelled);
    if (spelled.overflowed || strlen(spelled.data) != spelled.size ||
        !mpd_may_pass_cache(self->root, spelled.data))
        return;
    mpd_buffer_clear(&folders);
    mpd_buffer_add(&folders, mpd_path_folder((mpd_slice){spelled.data, strcspn(spelled.data, "?#{")}));
    const char *rest = spelled.data + folders.size;
    const char *path = folders.size && mpd_resolve_text(self->url, folders.data, &url)
                           ? mpd_below_origin(self->root, url.data)
                           : NULL;
    if (!path)
        return;
    mpd_spell_relative(self->own_path, path, false, &folders);
    if (strcmp(folders.data, "./") == 0 && strcspn(rest, "?#{ \t") > 0 && !mpd_names_host(rest))
        mpd_buffer_clear(&folders);
    if (folders.overflowed) {
        self->stranded++;
        return;
    }
    put(self, (mpd_slice){self->copied, (size_t)(uri.data - self->copied)});
    put(self, (mpd_slice){folders.data, folders.size});
    put(self, mpd_slice_of(rest));
    self->copied = uri.data + uri.size;
    self->changed++;
}

static void rewrite_line(rewriter *self, const hls_line *line)
{
    mpd_slice uri, name, value;
    if (line->tag.size == 0) {
        rewrite_uri(self, line->value);
    } else if (hls_is(line->tag, "EXT-X-DEFINE")) {
        if (self->variable_count < MPD_MAX_DEFINITIONS && hls_attribute(line->value, "NAME", &name) &&
            hls_attribute(line->value, "VALUE", &value)) {
            self->variables[self->variable_count].name = name;
            self->variables[self->variable_count++].value = value;
        }
    } else if (!hls_is(line->tag, "EXTINF") && hls_attribute(line->value, "URI", &uri)) {
        rewrite_uri(self, uri);
    }
}

mpd_rewritten mpd_rewrite_hls(mpd_slice text, const char *url, const mpd_root *root)
{
    mpd_error error;
    mpd_document document = {.arena = {.limit = MPD_MAX_MEMORY}, .error = &error};
    mpd_buffer own;
    rewriter self = {.root = root, .url = own.data};
    self.own_path = mpd_resolve_text(NULL, url, &own) ? mpd_below_origin(root, own.data) : NULL;
    hls_line line = {0};
    bool is_readable = self.own_path && hls_decode(&document, &text);
    mpd_slice rest = text;
    self.copied = text.data;
    if (is_readable && hls_next_line(&rest, &line) && hls_is(line.tag, "EXTM3U")) {
        while (!self.failed && hls_next_line(&rest, &line))
            rewrite_line(&self, &line);
    }
    if (self.changed)
        put(&self, (mpd_slice){self.copied, (size_t)(text.data + text.size - self.copied)});
    mpd_arena_free(&document.arena);
    if (!self.failed)
        return (mpd_rewritten){self.out, self.size, self.stranded};
    free(self.out);
    return (mpd_rewritten){.stranded = self.stranded + self.changed};
}
