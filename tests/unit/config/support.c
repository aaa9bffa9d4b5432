#include "tests/unit/config/support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char scratch[32];
static config *loaded;

static void enter_scratch(void)
{
    snprintf(scratch, sizeof scratch, "/tmp/ripplecache-XXXXXX");
    ck_assert(mkdtemp(scratch) && chdir(scratch) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void leave_scratch(void)
{
    config_free(loaded);
    loaded = NULL;
    ck_assert(chdir("/") == 0 && nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

TCase *scratch_case(Suite *suite)
{
    TCase *tests = tcase_create("scratch");
    tcase_add_checked_fixture(tests, enter_scratch, leave_scratch);
    suite_add_tcase(suite, tests);
    return tests;
}

void write_bytes(const char *path, const void *bytes, size_t size)
{
    FILE *file = fopen(path, "wb");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(bytes, 1, size, file), size);
    ck_assert_int_eq(fclose(file), 0);
}

void write_text(const char *path, const char *contents)
{
    write_bytes(path, contents, strlen(contents));
}

static config_result try_load(const char **arguments, char *error)
{
    int count = 0;
    while (arguments[count])
        count++;
    config_free(loaded);
    return config_load(count, (char **)arguments, &loaded, error);
}

const config *load(const char **arguments)
{
    char error[CONFIG_ERROR_SIZE];
    ck_assert_msg(try_load(arguments, error) == CONFIG_LOADED, "refused: %s", error);
    return loaded;
}

void assert_refused(const char **arguments, const char *cause)
{
    char error[CONFIG_ERROR_SIZE];
    ck_assert_msg(try_load(arguments, error) == CONFIG_REFUSED, "not refused for: %s", cause);
    ck_assert_ptr_null(loaded);
    ck_assert_ptr_null(strchr(error, '\n'));
    assert_contains(error, cause);
}

void assert_contains(const char *whole, const char *part)
{
    ck_assert_msg(strstr(whole, part), "\"%s\" is not in \"%.600s\"", part, whole);
}
