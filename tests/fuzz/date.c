/* An HTTP date, which must survive being written and read again. */
#include "server/http/date.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    span rest = fuzz_span(data, size);
    char *value = fuzz_line(&rest), written[HTTP_DATE_SIZE];
    int64_t seconds, again;
    if (http_date_parse(value, &seconds) && seconds >= 0) {
        http_date_format(seconds, written);
        assert(http_date_parse(written, &again) && again == seconds);
    }
    free(value);
    return 0;
}
