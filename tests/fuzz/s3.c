/* A credentials file, which then signs a path; and the same bytes as a bucket's error document. */
#include "server/upstream/s3.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span bytes = fuzz_span(data, size);
    s3_keys keys = {0};
    text url = {0}, headers = {0};
    if (!s3_keys_parse(bytes, "default", &keys)) {
        text_add(&url, "https://bucket.test/");
        s3_append_path(bytes, &url);
        assert(!strpbrk(url.data, " ?#+") && strlen(url.data) == url.size);
        s3_sign(&keys, "region", "GET", url.data, 0, &headers);
        span rest = text_span(&headers);
        for (header field; headers_next(&rest, &field);)
            assert(header_name_is_valid(span_of(field.name)) && header_value_is_valid(span_of(field.value)));
    }
    span code = s3_error_code(bytes);
    assert(code.size == 0 || header_name_is_valid(code));
    s3_keys_free(&keys);
    text_free(&url);
    text_free(&headers);
    return 0;
}
