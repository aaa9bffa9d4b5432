/* A manifest: parsed, learned, looked up and rewritten. */
#include "mpd/catalog/model.h"
#include "mpd/formats.h"
#include "tests/fuzz/fuzz.h"

#define ORIGIN "http://origin.test/media"
#define MANIFEST_URL ORIGIN "/film/manifest.mpd?token=1"

static void follow_segments(const mpd_catalog *catalog, const mpd_pattern *pattern, const mpd_track *track)
{
    mpd_buffer url;
    mpd_values values = {.value = {track->start_number, track->time_offset, 1}};
    mpd_pattern_expand(pattern->url, &values, &url);
    mpd_location place = {.url = strdup(url.data)};
    for (int i = 0; i < 4 && place.url; i++) {
        mpd_segment segment;
        mpd_location next = {0};
        const mpd_range *range = place.ranged ? &place.range : NULL;
        bool found = mpd_catalog_find(catalog, place.url, range, &segment);
        bool has_next = mpd_catalog_next(catalog, place.url, range, &next);
        assert(found || !has_next);
        free(place.url);
        place = next;
    }
    free(place.url);
}

static void learn_and_look_up(mpd_catalog *catalog, const char *xml, size_t size, const char *url)
{
    mpd_error error;
    mpd_learned learned;
    mpd_manifest *parsed = mpd_manifest_parse(xml, size, url, &error);
    if (!parsed || !mpd_catalog_learn(catalog, parsed, &learned))
        return;
    const mpd_manifest *manifest = mpd_catalog_manifest(catalog, learned.title);
    assert(manifest);
    for (size_t i = 0; i < manifest->resource_count && i < 8; i++)
        follow_segments(catalog, manifest->resources[i].uses->pattern, manifest->resources[i].uses->track);
}

/* Each form feed, which XML forbids, is followed by a byte that chooses a URL, and then by another manifest.
 */
static void learn_neighbours(const char *xml, size_t size, const uint8_t hash_key[16])
{
    enum { MAX_BYTES = 24 << 10 }; /* a few titles, so that some are evicted */
    static const char *const urls[] = {
        MANIFEST_URL,          MANIFEST_URL "2",    MANIFEST_URL "&ch=1",         MANIFEST_URL "&ch=2",
        MANIFEST_URL "2&ch=3", ORIGIN "/film/play", ORIGIN "/other/manifest.mpd", ORIGIN "/manifest.mpd"};
    mpd_catalog *catalog = mpd_catalog_create(MAX_BYTES, hash_key);
    const char *end = xml + size;
    for (const char *mark = memchr(xml, '\f', size); mark && end - mark > 2;) {
        const char *url = urls[(uint8_t)mark[1] % (sizeof urls / sizeof *urls)], *start = mark + 2;
        mark = memchr(start, '\f', (size_t)(end - start));
        learn_and_look_up(catalog, start, (size_t)((mark ? mark : end) - start), url);
        assert(mpd_catalog_measure(catalog).bytes <= MAX_BYTES);
    }
    mpd_catalog_free(catalog);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t hash_key[16];
    const mpd_front front = {.origin = ORIGIN};
    const char *xml = (const char *)data;
    mpd_catalog *catalog = mpd_catalog_create(1 << 20, hash_key);
    learn_and_look_up(catalog, xml, size, MANIFEST_URL);
    mpd_rewritten once = mpd_rewrite(xml, size, MANIFEST_URL, &front);
    if (once.text) {
        /* Each tier rewrites what it gets from the one above. */
        assert(!mpd_rewrite(once.text, once.size, MANIFEST_URL, &front).text);
        learn_and_look_up(catalog, once.text, once.size, MANIFEST_URL "2");
    }
    free(once.text);
    mpd_catalog_free(catalog);
    learn_neighbours(xml, size, hash_key);
    return 0;
}
