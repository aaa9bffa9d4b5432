#pragma once

#include <check.h>

/* Each test program defines this to add its suites. */
void add_suites(SRunner *runner);
