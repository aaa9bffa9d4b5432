#pragma once

#include "server/config/config.h"
#include "tests/unit/runner.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define ARGUMENTS(...) ((const char *[]){"ripplecache", __VA_ARGS__, NULL})
#define ORIGIN "--origin=http://origin.test"

Suite *arguments_suite(void);
Suite *file_suite(void);
Suite *tiers_suite(void);
Suite *table_suite(void);
Suite *folder_suite(void);
Suite *sites_suite(void);

/* A case whose tests each run in an empty working directory of their own. */
TCase *scratch_case(Suite *suite);
void write_bytes(const char *path, const void *bytes, size_t size);
void write_text(const char *path, const char *contents);

/* The settings last until the next call or the end of the test. */
const config *load(const char **arguments);
void assert_refused(const char **arguments, const char *cause);
void assert_contains(const char *whole, const char *part);
