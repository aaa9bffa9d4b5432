/* A token on the first line, and then a manifest that is searched for it. */
#include "server/fetch/echo.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span content = {(const char *)data, size}, token = span_cut(&content, '\n'), url = span_of("/a.mpd");
    text target = {0}, repeated = {0};
    text_add(&target, "/a.mpd?token=");
    text_append(&target, token.data, token.size);
    echo_source sent = {.target = text_span(&target), .url = url};
    echo_is_in(content, sent);

    /* A manifest that ends with the whole query repeats it, whatever comes before. */
    text_append(&repeated, content.data, content.size);
    text_add(&repeated, "   ");
    text_append(&repeated, target.data, target.size);
    assert(!echo_is_possible(sent) || echo_is_in(text_span(&repeated), sent));
    text_free(&target);
    text_free(&repeated);
    return 0;
}
