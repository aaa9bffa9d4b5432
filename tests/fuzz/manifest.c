/* A manifest: parsed, learned, looked up and rewritten. */
#include "mpd/model.h"
#include "mpd/rewrite.h"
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
    mpd_manifest *manifest = mpd_manifest_parse(xml, size, url, &error);
    if (!manifest || !mpd_catalog_learn(catalog, manifest, &learned))
        return;
    for (size_t i = 0; i < manifest->resource_count && i < 8; i++)
        follow_segments(catalog, manifest->resources[i].uses->pattern, manifest->resources[i].uses->track);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t hash_key[16];
    const mpd_front front = {.origin = ORIGIN};
    const char *xml = (const char *)data;
    mpd_catalog *catalog = mpd_catalog_create(1 << 20, hash_key);
    learn_and_look_up(catalog, xml, size, MANIFEST_URL);
    mpd_rewritten once = mpd_rewrite(xml, size, MANIFEST_URL, &front);
    if (once.xml) {
        /* Each tier rewrites what it gets from the one above. */
        assert(!mpd_rewrite(once.xml, once.size, MANIFEST_URL, &front).xml);
        learn_and_look_up(catalog, once.xml, once.size, MANIFEST_URL "2");
    }
    free(once.xml);
    mpd_catalog_free(catalog);
    return 0;
}
