#include "tests/unit/server/suites.h"

#include "server/base/hash.h"

#include <sodium.h>
#include <stdlib.h>

void add_suites(SRunner *runner)
{
    if (sodium_init() < 0)
        abort();
    hash_init();
    Suite *suite = suite_create("server");
    suite_add_tcase(suite, syntax_cases());
    suite_add_tcase(suite, freshness_cases());
    suite_add_tcase(suite, forwarding_cases());
    suite_add_tcase(suite, store_cases());
    suite_add_tcase(suite, route_cases());
    suite_add_tcase(suite, peer_cases());
    suite_add_tcase(suite, cmcd_cases());
    suite_add_tcase(suite, file_send_cases());
    suite_add_tcase(suite, client_limit_cases());
    suite_add_tcase(suite, trusted_proxy_cases());
    srunner_add_suite(runner, suite);
}
