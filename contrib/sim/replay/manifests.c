#include "contrib/sim/replay/manifests.h"

#include "mpd/catalog/listing.h"
#include "mpd/formats.h"
#include "server/catalog/playlist_file.h"
#include "server/http/role.h"
#include "server/http/site_route.h"

#include <errno.h>
#include <fts.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

/* A log has only paths. */
static const char default_base[] = "http://log.invalid";

/* Each site is a realm, so that a reference from the root stays within it. */
static void append_url(text *url, span path)
{
    site_target parts = site_target_of(path);
    if (span_is(parts.name, DEFAULT_SITE))
        text_add(url, default_base);
    else
        text_printf(url, MPD_REALM_SCHEME "%.*s", (int)parts.name.size, parts.name.data);
    text_append(url, parts.rest.data, parts.rest.size);
}

mpd_catalog *manifests_create(void)
{
    return mpd_catalog_create(SIZE_MAX / 2, (const uint8_t[16]){0});
}

/* Returns NULL, or why it could not. */
static const char *read_whole(const char *file, text *bytes)
{
    gzFile source = gzopen(file, "rbe");
    if (!source)
        return strerror(errno);
    char block[16384];
    int got = 0;
    while (bytes->size <= MPD_MAX_BYTES && (got = gzread(source, block, sizeof block)) > 0)
        text_append(bytes, block, (size_t)got);
    gzclose(source);
    return got < 0 ? "it cannot be read" : bytes->failed ? "out of memory" : NULL;
}

static bool import(void *catalog, const char *url, mpd_slice name, mpd_buffer *value)
{
    return mpd_catalog_import(catalog, url, name, value);
}

/* Returns the manifest's id, or 0. */
static uint64_t learn(mpd_catalog *catalog, const char *url, const char *file, text *error)
{
    text content = {0};
    mpd_error problem = {0};
    mpd_learned learned = {0};
    const char *cause = read_whole(file, &content);
    mpd_source source = {.url = url, .import = import, .context = catalog};
    mpd_manifest *manifest =
        cause ? NULL : mpd_manifest_read(text_string(&content), content.size, &source, &problem);
    bool added = manifest && mpd_catalog_learn(catalog, manifest, &learned);
    if (!added && problem.line)
        text_printf(error, "%s:%lu: %s", file, problem.line, problem.cause);
    else if (!added)
        text_printf(error, "%s: %s", file, cause ? cause : manifest ? "out of memory" : problem.cause);
    text_free(&content);
    return added ? learned.manifest : 0;
}

static uint64_t add_file(mpd_catalog *catalog, span prefix, const char *rest, const char *file, text *error)
{
    text path = {0}, url = {0};
    text_set(&path, prefix);
    for (const unsigned char *letter = (const unsigned char *)rest; *letter; letter++)
        text_printf(&path, strchr("%?# ", *letter) || *letter > '~' ? "%%%02X" : "%c", *letter);
    append_url(&url, text_span(&path));
    uint64_t id = learn(catalog, text_string(&url), file, error);
    text_free(&path);
    text_free(&url);
    return id;
}

/* The media playlists that lie beside a multivariant one. */
static bool add_children(mpd_catalog *catalog, uint64_t id, const char *parent_file, text *error)
{
    text file = {0};
    bool valid = id != 0;
    const mpd_manifest *parent;
    for (size_t i = 0; valid && (parent = mpd_catalog_manifest(catalog, id)) &&
                       mpd_manifest_summary(parent).format == MPD_MULTIVARIANT_PLAYLIST &&
                       mpd_manifest_representation(parent, i);
         i++) {
        mpd_buffer url;
        playlist_file_find(parent, i, parent_file, &url, &file);
        if (access(text_string(&file), F_OK) == 0)
            valid = learn(catalog, url.data, text_string(&file), error) != 0;
    }
    text_free(&file);
    return valid;
}

/* Reports the first failure, and goes on. */
static bool walk_folder(mpd_catalog *catalog, span prefix, const char *folder, text *error, size_t *count)
{
    FTS *walk = fts_open((char *[]){(char *)folder, NULL}, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    size_t root_size = strlen(folder) - span_ends_with(span_of(folder), "/");
    text later = {0};
    bool valid = true;
    for (const FTSENT *each = NULL; walk && (each = fts_read(walk));) {
        if (each->fts_info != FTS_F || role_of_path(span_of(each->fts_name)) != ROLE_MANIFEST)
            continue;
        valid &= add_file(catalog, prefix, each->fts_path + root_size, each->fts_path,
                          valid ? error : &later) != 0;
        text_clear(&later);
        ++*count;
    }
    if (walk)
        fts_close(walk);
    text_free(&later);
    return valid;
}

/* A playlist may import variables from one that the walk had yet to reach, so a failure is tried again. */
static bool add_folder(mpd_catalog *catalog, span prefix, const char *folder, text *error)
{
    text first_try = {0};
    size_t count = 0;
    prefix.size -= span_ends_with(prefix, "/");
    bool valid = walk_folder(catalog, prefix, folder, &first_try, &count) ||
                 walk_folder(catalog, prefix, folder, error, &count);
    text_free(&first_try);
    if (count == 0)
        text_printf(error, "%s: there is no .mpd file in it, and no .m3u8", folder);
    return valid && count > 0;
}

bool manifests_add(mpd_catalog *catalog, const char *given, text *error)
{
    const char *equals = given[0] == '/' ? strchr(given, '=') : NULL, *file = equals ? equals + 1 : given;
    span prefix = {given, equals ? (size_t)(equals - given) : 0};
    struct stat about;
    if (stat(file, &about) == 0 && S_ISDIR(about.st_mode))
        return add_folder(catalog, prefix, file, error);
    const char *slash = strrchr(file, '/'), *name = slash ? slash + 1 : file;
    bool is_named = equals && !span_ends_with(prefix, "/");
    uint64_t id = add_file(catalog, equals ? prefix : span_of("/"), is_named ? "" : name, file, error);
    return add_children(catalog, id, file, error);
}

bool manifests_find(const mpd_catalog *catalog, const char *path, const mpd_range *range, uint64_t bytes,
                    mpd_segment *segment)
{
    text url = {0};
    append_url(&url, span_of(path));
    if (!url.failed && bytes)
        mpd_catalog_weigh(catalog, url.data, bytes);
    bool found = !url.failed && mpd_catalog_find(catalog, url.data, range, segment);
    text_free(&url);
    return found;
}

typedef struct {
    text *paths;
    const mpd_manifest *last;
} path_list;

static void append_path(path_list *list, const mpd_manifest *manifest)
{
    if (!manifest || manifest == list->last)
        return;
    const char *url = mpd_manifest_url(list->last = manifest);
    mpd_slice realm = mpd_url_realm(url);
    if (realm.size)
        text_printf(list->paths, SITE_ROUTE "%s\n", realm.data);
    else if (strncmp(url, default_base, strlen(default_base)) == 0)
        text_printf(list->paths, "%s\n", url + strlen(default_base));
}

static void append_path_of_track(void *list, const mpd_title_track *track)
{
    append_path(list, track->manifest);
}

void manifests_append_paths(const mpd_catalog *catalog, uint64_t title, text *paths)
{
    path_list list = {.paths = paths};
    append_path(&list, mpd_catalog_manifest(catalog, title));
    mpd_catalog_visit_tracks(catalog, title, append_path_of_track, &list);
}
