/* The header lines of a request from a trusted proxy. */
#include "server/base/address.h"
#include "server/http/trusted_proxy.h"
#include "tests/fuzz/fuzz.h"

static struct in6_addr parsed(span written)
{
    struct in6_addr address;
    bool valid = address_parse(written, &address);
    assert(valid);
    return address;
}

static void assert_viewer(span headers, const block_list *trusted, struct in6_addr expected)
{
    struct in6_addr viewer;
    text earlier = {0};
    bool found = proxy_find_viewer(headers, trusted, &viewer, &earlier);
    assert(found && IN6_ARE_ADDR_EQUAL(&viewer, &expected));
    text_free(&earlier);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct in6_addr address;
    if (address_parse(fuzz_span(data, size), &address)) {
        char written[ADDRESS_TEXT_SIZE];
        address_format(
            (struct sockaddr *)&(struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = address},
            written);
        struct in6_addr again = parsed(span_of(written));
        assert(IN6_ARE_ADDR_EQUAL(&again, &address));
    }

    address_block blocks[] = {{parsed(span_of("10.0.0.0")), 96 + 8}, {parsed(span_of("fc00::")), 7}};
    const block_list trusted = {blocks, 2};
    text headers = fuzz_headers(fuzz_span(data, size)), earlier = {0};
    bool found = proxy_find_viewer(text_span(&headers), &trusted, &address, &earlier);
    assert(found || earlier.size == 0);
    /* One more trusted hop changes nothing. */
    headers_add(&headers, "X-Forwarded-For", "10.0.0.1");
    assert_viewer(text_span(&headers), &trusted, found ? address : parsed(span_of("10.0.0.1")));

    /* Nothing that a viewer sends outweighs what the proxy appends, to its line or as another. */
    char *claim = strndup((const char *)data, size);
    assert(claim);
    headers_printf(&headers, "X-Forwarded-For", "%s, 192.0.2.1", claim);
    assert_viewer(text_span(&headers), &trusted, parsed(span_of("192.0.2.1")));
    headers_printf(&headers, "X-Forwarded-Proto", "%s, http", claim);
    assert(!proxy_says_secure(text_span(&headers), true));
    free(claim);
    text_free(&headers);
    text_free(&earlier);
    return 0;
}
