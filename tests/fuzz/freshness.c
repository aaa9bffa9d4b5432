/* A response's header lines, judged for every role. */
#include "server/http/freshness.h"
#include "server/http/cache_control.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int64_t now_ms = 1700000000000;
    text headers = fuzz_headers(fuzz_span(data, size));
    cache_control_of_request(text_span(&headers));
    cache_control control = cache_control_of_response(text_span(&headers));
    for (role kind = ROLE_OTHER; kind < ROLE_COUNT; kind++) {
        freshness_facts facts = {.status = size % 2 ? 200 : 404,
                                 .headers = text_span(&headers),
                                 .role = kind,
                                 .requested_ms = now_ms - 10,
                                 .received_ms = now_ms,
                                 .segment_ttl_ms = 60000,
                                 .manifest_ttl_ms = 60000,
                                 .update_period_ms = 2000};
        freshness life = {0};
        reuse verdict = freshness_judge(&facts, &life);
        assert(verdict == REUSE_NEVER || !control.is_private);
        freshness_holds(&life, life.stale_if_error_s, now_ms);
    }
    text_free(&headers);
    return 0;
}
