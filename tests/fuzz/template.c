/* Lines: a segment template, a representation's id, a URL. */
#include "mpd/catalog/pattern.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span rest = fuzz_span(data, size);
    char *template = fuzz_line(&rest), *id = fuzz_line(&rest), *url = fuzz_line(&rest);
    mpd_buffer pattern, expanded, canonical;
    if (!mpd_pattern_compile(template, id, 500000, &pattern) && !pattern.overflowed) {
        mpd_values given = {.value = {7, 90000, 1}}, read = {0};
        mpd_pattern_expand(pattern.data, &given, &expanded);
        assert(!strchr(expanded.data, '{'));
        mpd_url_canonicalize(url, false, &canonical);
        mpd_pattern_match(mpd_slice_of(pattern.data), mpd_slice_of(canonical.data), &read);
        mpd_shape shape = mpd_shape_of(mpd_slice_of(pattern.data));
        mpd_shape_key(&shape, mpd_slice_of(canonical.data));
        mpd_skeleton_key(mpd_slice_of(canonical.data));
    }
    free(template);
    free(id);
    free(url);
    return 0;
}
