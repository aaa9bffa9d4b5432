/* Playlists, and MPDs beside them: read, learned into one small catalog, looked up and rewritten. Each form
 * feed is followed by a byte that chooses a URL, and then by another manifest. */
#include "mpd/catalog/listing.h"
#include "mpd/formats.h"
#include "tests/fuzz/fuzz.h"

#define ORIGIN "http://origin.test/media"

enum { MAX_BYTES = 32 << 10 }; /* a few manifests, so that some are evicted */

static bool import(void *catalog, const char *url, mpd_slice name, mpd_buffer *value)
{
    return mpd_catalog_import(catalog, url, name, value);
}

static void look_up(const mpd_catalog *catalog, const char *url, const mpd_range *range)
{
    mpd_segment segment;
    mpd_ladder ladder = {0};
    mpd_location next = {0};
    bool found = mpd_catalog_find(catalog, url, range, &segment);
    bool has_next = mpd_catalog_next(catalog, url, range, &next);
    assert(found ? segment.title != 0 : !has_next);
    free(next.url);
    mpd_catalog_weigh(catalog, url, strlen(url));
    mpd_catalog_ladder(catalog, url, range, &ladder);
    for (size_t rung = 0; rung < ladder.count; rung++) {
        if (mpd_catalog_switch(catalog, url, range, rung, &next))
            free(next.url);
    }
    if (found)
        mpd_catalog_title_lists(catalog, segment.title, url);
}

static void follow_track(void *catalog, const mpd_title_track *track)
{
    mpd_buffer url;
    if (!track->manifest)
        return;
    if (mpd_list_init(track->manifest, track->index, 0, &url))
        look_up(catalog, url.data, NULL);
    for (uint64_t i = 0; i < mpd_list(track->manifest, track->index).count && i < 4; i++) {
        mpd_range range = mpd_list_range(track->manifest, track->index, i);
        if (mpd_list_media(track->manifest, track->index, i, 1, &url))
            look_up(catalog, url.data, i % 2 ? &range : NULL);
    }
}

static void take_name(void *context, uint64_t title)
{
    (void)context, (void)title;
}

static void learn(mpd_catalog *catalog, const char *text, size_t size, const char *url)
{
    mpd_error error = {0};
    mpd_learned learned;
    mpd_source source = {.url = url, .now_ms = 1800000000000, .import = import, .context = catalog};
    mpd_manifest *manifest = mpd_manifest_read(text, size, &source, &error);
    assert(manifest || error.cause[0]);
    if (!manifest || !mpd_catalog_learn(catalog, manifest, &learned))
        return;
    mpd_catalog_usage usage = mpd_catalog_measure(catalog);
    assert(usage.bytes <= MAX_BYTES && usage.titles < MAX_BYTES);
    mpd_catalog_visit_tracks(catalog, mpd_catalog_title_of(catalog, learned.manifest), follow_track, catalog);
    mpd_catalog_visit_names(catalog, learned.manifest, take_name, NULL);
    mpd_catalog_find_playlist(catalog, url, &(mpd_segment){0});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const urls[] = {
        ORIGIN "/film/m.m3u8",         ORIGIN "/film/a.m3u8",
        ORIGIN "/film/b.m3u8?token=1", ORIGIN "/film/b.m3u8?token=2&_HLS_skip=YES",
        ORIGIN "/film/a.m3u8?ch=2",    ORIGIN "/film/m.mpd",
        ORIGIN "/other/m.m3u8",        ORIGIN "/film/play?id=1"};
    const mpd_front front = {.origin = ORIGIN};
    mpd_catalog *catalog = mpd_catalog_create(MAX_BYTES, (const uint8_t[16]){0});
    const char *start = (const char *)data, *end = start + size, *url = urls[0];
    for (;;) {
        const char *mark = memchr(start, '\f', (size_t)(end - start));
        size_t length = (size_t)((mark ? mark : end) - start);
        learn(catalog, start, length, url);
        mpd_rewritten once = mpd_rewrite(start, length, url, &front);
        /* Each tier rewrites what it gets from the one above. */
        assert(!once.text || !mpd_rewrite(once.text, once.size, url, &front).text);
        free(once.text);
        if (!mark || end - mark < 2)
            break;
        url = urls[(uint8_t)mark[1] % (sizeof urls / sizeof *urls)];
        start = mark + 2;
    }
    mpd_catalog_free(catalog);
    return 0;
}
