#include "contrib/sim/replay/manifests.h"

#include "mpd/catalog/bounds.h"
#include "mpd/catalog/url.h"
#include "mpd/formats.h"
#include "server/http/site_route.h"

#include <errno.h>
#include <fts.h>
#include <string.h>
#include <sys/stat.h>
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

static bool add_file(mpd_catalog *catalog, span prefix, const char *rest, const char *file, text *error)
{
    text xml = {0}, path = {0}, url = {0};
    text_set(&path, prefix);
    for (const unsigned char *letter = (const unsigned char *)rest; *letter; letter++)
        text_printf(&path, strchr("%?# ", *letter) || *letter > '~' ? "%%%02X" : "%c", *letter);
    append_url(&url, text_span(&path));
    text_free(&path);
    mpd_error problem = {0};
    const char *cause = read_whole(file, &xml);
    mpd_manifest *manifest =
        cause ? NULL : mpd_manifest_parse(text_string(&xml), xml.size, text_string(&url), &problem);
    bool added = manifest && mpd_catalog_learn(catalog, manifest, &(mpd_learned){0});
    if (!added && problem.line)
        text_printf(error, "%s:%lu: %s", file, problem.line, problem.cause);
    else if (!added)
        text_printf(error, "%s: %s", file, cause ? cause : manifest ? "out of memory" : problem.cause);
    text_free(&xml);
    text_free(&url);
    return added;
}

static bool add_folder(mpd_catalog *catalog, span prefix, const char *folder, text *error)
{
    FTS *walk = fts_open((char *[]){(char *)folder, NULL}, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    size_t root_size = strlen(folder) - span_ends_with(span_of(folder), "/"), count = 0;
    prefix.size -= span_ends_with(prefix, "/");
    bool valid = true;
    for (const FTSENT *each = NULL; walk && valid && (each = fts_read(walk));) {
        if (each->fts_info == FTS_F && span_ends_with(span_of(each->fts_name), ".mpd")) {
            valid = add_file(catalog, prefix, each->fts_path + root_size, each->fts_path, error);
            count++;
        }
    }
    if (walk)
        fts_close(walk);
    if (count == 0)
        text_printf(error, "%s: there is no .mpd file in it", folder);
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
    if (equals && !span_ends_with(prefix, "/"))
        return add_file(catalog, prefix, "", file, error);
    return add_file(catalog, equals ? prefix : span_of("/"), name, file, error);
}

bool manifests_find(const mpd_catalog *catalog, const char *path, const mpd_range *range,
                    mpd_segment *segment)
{
    text url = {0};
    append_url(&url, span_of(path));
    bool found = !url.failed && mpd_catalog_find(catalog, url.data, range, segment);
    text_free(&url);
    return found;
}

void manifests_append_path(const mpd_catalog *catalog, uint64_t title, text *path)
{
    const char *url = mpd_catalog_title_url(catalog, title);
    mpd_slice realm = mpd_url_realm(url);
    if (realm.size)
        text_printf(path, SITE_ROUTE "%s", realm.data);
    else
        text_add(path, url + strlen(default_base));
}
