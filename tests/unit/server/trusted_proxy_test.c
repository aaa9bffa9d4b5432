#include "server/base/address.h"
#include "server/http/headers.h"
#include "server/http/trusted_proxy.h"
#include "tests/unit/server/suites.h"

static struct in6_addr parsed(const char *written)
{
    struct in6_addr address;
    ck_assert(address_parse(span_of(written), &address));
    return address;
}

static const char *formatted(struct in6_addr address)
{
    static char description[ADDRESS_TEXT_SIZE];
    struct sockaddr_in6 whole = {.sin6_family = AF_INET6, .sin6_addr = address};
    address_format((const struct sockaddr *)&whole, description);
    return description;
}

/* A field for each line. */
static text fields_of(const char *name, const char *lines)
{
    text fields = {0};
    for (span rest = span_of(lines); rest.size;) {
        headers_add_spans(&fields, span_of(name), span_cut(&rest, '\n'));
        headers_add(&fields, "Other", "203.0.113.99");
    }
    return fields;
}

static const char *const addresses[][2] = {
    {"192.0.2.1", "192.0.2.1"},
    {"192.0.2.1:65535", "192.0.2.1"},
    {"2001:DB8::1", "2001:db8::1"},
    {"[2001:db8::1]", "2001:db8::1"},
    {"[2001:db8::1]:80", "2001:db8::1"},
    {"::ffff:192.0.2.1", "192.0.2.1"},
    {"", NULL},
    {"unknown", NULL},
    {"192.0.2", NULL},
    {"192.0.2.01", NULL},
    {"192.0.2.1:", NULL},
    {"192.0.2.1:65536", NULL},
    {"192.0.2.1:80:80", NULL},
    {"192.0.2.1 x", NULL},
    {"[192.0.2.1]", NULL},
    {"[::1", NULL},
    {"[::1]80", NULL},
    {"[]", NULL},
    {"fe80::1%eth0", NULL},
    {"0000:0000:0000:0000:0000:0000:0000:0000:0000:0001", NULL},
};

START_TEST(an_address_may_have_a_port_and_nothing_else)
{
    struct in6_addr address;
    bool valid = address_parse(span_of(addresses[_i][0]), &address);
    ck_assert_pstr_eq(valid ? formatted(address) : NULL, addresses[_i][1]);
}
END_TEST

START_TEST(a_prefix_may_end_inside_a_byte)
{
    struct in6_addr prefix = parsed("172.16.0.0"), last = parsed("172.31.255.255"),
                    next = parsed("172.32.0.0");
    ck_assert(address_has_prefix(&last, &prefix, 96 + 12));
    ck_assert(!address_has_prefix(&next, &prefix, 96 + 12));
    ck_assert(address_has_prefix(&next, &prefix, 0));
    ck_assert(address_has_prefix(&prefix, &prefix, 128));
    ck_assert(!address_has_prefix(&last, &prefix, 128));
}
END_TEST

static const struct {
    const char *lines, *viewer, *earlier;
} chains[] = {
    {"", NULL, ""},
    {" , ,", NULL, ""},
    {"192.0.2.1", "192.0.2.1", ""},
    {"198.51.100.6,192.0.2.1", "192.0.2.1", "198.51.100.6"},
    {"192.0.2.1, 10.0.0.1,, [fd00::1]:80", "192.0.2.1", ""},
    {"a, b\n10.0.0.2, 192.0.2.1\n10.0.0.1", "192.0.2.1", "a, b, 10.0.0.2"},
    {"10.0.0.2, 10.0.0.1", "10.0.0.2", ""},
    {"192.0.2.1, unknown", NULL, ""},
    {"192.0.2.1, unknown, 10.0.0.2, 10.0.0.1", "10.0.0.2", "192.0.2.1, unknown"},
    {"\", 192.0.2.1", "192.0.2.1", "\""},
    {"192.0.2.1, ::ffff:10.0.0.1", "192.0.2.1", ""},
    {"192.0.2.1, ::10.0.0.1", "::10.0.0.1", "192.0.2.1"},
};

START_TEST(the_viewer_is_the_last_address_that_is_not_trusted)
{
    address_block blocks[] = {{parsed("10.0.0.0"), 96 + 8}, {parsed("fd00::"), 8}};
    text fields = fields_of("x-forwarded-FOR", chains[_i].lines), earlier = {0};
    struct in6_addr viewer;
    bool found = proxy_find_viewer(text_span(&fields), &(block_list){blocks, 2}, &viewer, &earlier);
    ck_assert_pstr_eq(found ? formatted(viewer) : NULL, chains[_i].viewer);
    ck_assert_str_eq(text_string(&earlier), chains[_i].earlier);
    text_free(&fields);
    text_free(&earlier);
}
END_TEST

static const struct {
    const char *lines;
    bool over_plain, over_tls;
} schemes[] = {
    {"", false, true},           {"HTTPS", true, true},         {"http", false, false},
    {"http, https", true, true}, {"https\nhttp", false, false}, {"https, httpsx", false, true},
};

START_TEST(the_last_scheme_counts)
{
    text fields = fields_of("X-Forwarded-Proto", schemes[_i].lines);
    ck_assert_int_eq(proxy_says_secure(text_span(&fields), false), schemes[_i].over_plain);
    ck_assert_int_eq(proxy_says_secure(text_span(&fields), true), schemes[_i].over_tls);
    text_free(&fields);
}
END_TEST

TCase *trusted_proxy_cases(void)
{
    TCase *cases = tcase_create("trusted proxy");
    tcase_add_loop_test(cases, an_address_may_have_a_port_and_nothing_else, 0,
                        sizeof addresses / sizeof *addresses);
    tcase_add_test(cases, a_prefix_may_end_inside_a_byte);
    tcase_add_loop_test(cases, the_viewer_is_the_last_address_that_is_not_trusted, 0,
                        sizeof chains / sizeof *chains);
    tcase_add_loop_test(cases, the_last_scheme_counts, 0, sizeof schemes / sizeof *schemes);
    return cases;
}
