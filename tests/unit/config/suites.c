#include "tests/unit/config/support.h"

void add_suites(SRunner *runner)
{
    srunner_add_suite(runner, arguments_suite());
    srunner_add_suite(runner, file_suite());
    srunner_add_suite(runner, tiers_suite());
    srunner_add_suite(runner, table_suite());
    srunner_add_suite(runner, folder_suite());
    srunner_add_suite(runner, sites_suite());
}
