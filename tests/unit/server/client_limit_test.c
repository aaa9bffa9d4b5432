#include "server/frontend/client_limit.h"
#include "tests/unit/server/suites.h"

#include <arpa/inet.h>

enum { MAX_HELD = 16 };

static client_limit *clients;
static config settings;
static client_record *held[MAX_HELD]; /* by each call of `take`, in order */
static size_t taken;

static void set_up(void)
{
    clients = client_limit_create(NULL);
    settings = (config){.max_client_connections = 1};
    taken = 0;
}

static void tear_down(void)
{
    for (size_t i = 0; i < taken; i++)
        client_limit_release(&held[i]);
    client_limit_free(clients);
}

static const struct sockaddr *at(const char *written)
{
    static struct sockaddr_in four = {.sin_family = AF_INET};
    static struct sockaddr_in6 six = {.sin6_family = AF_INET6};
    if (inet_pton(AF_INET, written, &four.sin_addr) == 1)
        return (const struct sockaddr *)&four;
    ck_assert_int_eq(inet_pton(AF_INET6, written, &six.sin6_addr), 1);
    return (const struct sockaddr *)&six;
}

static bool take(const char *address)
{
    ck_assert_uint_lt(taken, MAX_HELD);
    return client_limit_take(clients, &settings, at(address), &held[taken++]);
}

START_TEST(a_client_is_an_ipv4_address_or_an_ipv6_network)
{
    ck_assert(take("192.0.2.1"));
    ck_assert(!take("::ffff:192.0.2.1"));
    ck_assert(take("::ffff:192.0.2.2"));
    ck_assert(take("2001:db8:0:1::1"));
    ck_assert(!take("2001:db8:0:1:ffff::2"));
    ck_assert(take("2001:db8:0:2::1"));
}
END_TEST

START_TEST(a_release_makes_room_and_a_refusal_takes_none)
{
    settings.max_client_connections = 2;
    ck_assert(take("192.0.2.1") && take("192.0.2.1"));
    ck_assert(!take("192.0.2.1"));
    client_limit_release(&held[0]);
    ck_assert(take("192.0.2.1"));
    ck_assert(!take("192.0.2.1"));
}
END_TEST

START_TEST(without_a_limit_nothing_is_recorded)
{
    settings.max_client_connections = 0;
    ck_assert(take("192.0.2.1"));
    ck_assert_ptr_null(held[0]);
}
END_TEST

START_TEST(a_peer_is_exempt_while_it_is_connected_and_its_neighbours_are_not)
{
    ck_assert(take("2001:db8::1"));
    client_limit_exempt(clients, at("2001:db8::1"), &held[0]);
    ck_assert(take("2001:db8::1"));
    ck_assert(take("2001:db8::2"));
    ck_assert(!take("2001:db8::2"));
    client_limit_release(&held[0]);
    client_limit_release(&held[1]);
    ck_assert(!take("2001:db8::1"));
}
END_TEST

TCase *client_limit_cases(void)
{
    TCase *cases = tcase_create("client limit");
    tcase_add_checked_fixture(cases, set_up, tear_down);
    tcase_add_test(cases, a_client_is_an_ipv4_address_or_an_ipv6_network);
    tcase_add_test(cases, a_release_makes_room_and_a_refusal_takes_none);
    tcase_add_test(cases, without_a_limit_nothing_is_recorded);
    tcase_add_test(cases, a_peer_is_exempt_while_it_is_connected_and_its_neighbours_are_not);
    return cases;
}
