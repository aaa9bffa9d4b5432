/* A request target, then header lines. */
#include "server/http/conditional.h"
#include "server/http/forwarding.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/settings.h"

static void use_headers(const request *asked)
{
    span headers = text_span(&asked->headers);
    text out = {0};
    conditional_is_unchanged(asked, headers);
    conditional_allows_range(asked, headers);
    vary_append_key(headers, false, span_of("accept-encoding,origin"), &out);
    for (forward_mode mode = FORWARD_KEYED; mode <= FORWARD_PASS; mode++) {
        text_clear(&out);
        forward_headers(headers, mode, span_of("origin"), &(config){0}, true, &out);
        assert(!headers_find(text_span(&out), "Host") && !headers_find(text_span(&out), "Transfer-Encoding"));
    }
    text_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span rest = fuzz_span(data, size), value;
    char *target = fuzz_line(&rest);
    request asked = {.method = "GET", .headers = fuzz_headers(rest)};
    static const config *settings;
    if (!settings)
        settings = SETTINGS_FROM("--origin=http://origin.test", "--ignore-argument=token",
                                 "--ignore-in-path=/?s[0-9]+");
    if (!target_parse(target, settings, &asked.target)) {
        assert(asked.target.url.data[0] == '/' && !path_is_reserved(request_url(&asked)));
        assert(!strpbrk(text_string(&asked.target.forwarded), " \r\n"));
        assert(!query_find(text_span(&asked.target.url), "token", &value));
        percent_decode(text_span(&asked.target.cmcd), &asked.body);
    }
    if (!request_examine(&asked, size % 2))
        use_headers(&asked);
    request_free(&asked);
    free(target);
    return 0;
}
