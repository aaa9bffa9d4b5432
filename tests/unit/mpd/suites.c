#include "tests/unit/mpd/fixture.h"
#include "tests/unit/runner.h"

static void add_suite(SRunner *runner, const char *name, void (*add_tests)(TCase *))
{
    Suite *suite = suite_create(name);
    TCase *tests = tcase_create(name);
    tcase_add_checked_fixture(tests, open_catalog, close_catalog);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    srunner_add_suite(runner, suite);
}

void add_suites(SRunner *runner)
{
    add_suite(runner, "manifest", add_manifest_tests);
    add_suite(runner, "addressing", add_addressing_tests);
    add_suite(runner, "live", add_live_tests);
    add_suite(runner, "catalog", add_catalog_tests);
    add_suite(runner, "identity", add_identity_tests);
    add_suite(runner, "claim", add_claim_tests);
    add_suite(runner, "ladder", add_ladder_tests);
    add_suite(runner, "rewrite", add_rewrite_tests);
    add_suite(runner, "sidx", add_sidx_tests);
    add_suite(runner, "property", add_property_tests);
    add_suite(runner, "playlist", add_playlist_tests);
    add_suite(runner, "window", add_window_tests);
    add_suite(runner, "family", add_family_tests);
}
