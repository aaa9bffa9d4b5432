#include "server/base/text.h"
#include "tests/unit/config/support.h"

#include <string.h>
#include <sys/stat.h>

#define FROM_FILE ARGUMENTS("--config", "node.ini")

static const char *const spellings[] = {
    "origin = http://origin.test\ncache-size = 1G\n",
    "\xef\xbb\xbf"
    "origin=http://origin.test\r\ncache-size=1G",
    "origin = http://origin.test\rcache-size = 1G\r",
    "ORIGIN = http://origin.test\nCache_Size = 1g\n",
    "origin = \"http://origin.test\" ; quoted\ncache-size = '1G'\n",
    "[ripplecache]\n  origin = http://origin.test  \n\tcache-size\t=\t1G\t\n",
    "# a = b\n; c\norigin: http://origin.test # where\n\ncache-size = 1G ; how much\n",
    "origin\xc2\xa0= \xe2\x80\x9c"
    "http://origin.test\xe2\x80\x9d\n--cache-size = 1\xc2\xa0G\n",
};

static void assert_reads_clean(void)
{
    const config *settings = load(FROM_FILE);
    ck_assert_str_eq(settings->origin, "http://origin.test");
    ck_assert_uint_eq(settings->cache_size, 1 << 30);
}

START_TEST(files_as_people_save_them_read_like_a_clean_one)
{
    write_text("node.ini", spellings[_i]);
    assert_reads_clean();
}
END_TEST

START_TEST(utf16_reads_in_either_order_with_or_without_a_mark)
{
    bool big_endian = _i & 1;
    text wide = {0};
    if (_i & 2)
        text_add(&wide, big_endian ? "\xfe\xff" : "\xff\xfe");
    for (const char *letter = spellings[0]; *letter; letter++) {
        char pair[2] = {0};
        pair[big_endian] = *letter;
        text_append(&wide, pair, 2);
    }
    write_bytes("node.ini", wide.data, wide.size);
    text_free(&wide);
    assert_reads_clean();
}
END_TEST

START_TEST(long_lines_are_read_whole)
{
    text file = {0};
    text_printf(&file, "# %5000s workers = 0\nignore-argument =", "");
    for (int i = 0; i < 1000; i++)
        text_printf(&file, " name%d,", i);
    text_printf(&file, "\n%s", spellings[0]);
    write_text("node.ini", file.data);
    text_free(&file);
    assert_reads_clean();
    ck_assert_str_eq(load(FROM_FILE)->ignored_arguments.items[999], "name999");
}
END_TEST

START_TEST(the_command_line_wins_and_replaces_lists)
{
    write_text("node.ini",
               "workers = 7\nname = filed\nkey-header = A\nkey-header = B\nignore-argument = t\n");
    ck_assert_uint_eq(load(ARGUMENTS(ORIGIN, "--config=node.ini"))->keyed_headers.count, 2);
    const config *settings =
        load(ARGUMENTS(ORIGIN, "--workers=3", "--config=node.ini", "--key-header=C", "--ignore-argument="));
    ck_assert_uint_eq(settings->workers, 3);
    ck_assert_str_eq(settings->name, "filed");
    ck_assert_uint_eq(settings->keyed_headers.count, 1);
    ck_assert_str_eq(settings->keyed_headers.items[0], "C");
    ck_assert_uint_eq(settings->ignored_arguments.count, 0);
}
END_TEST

START_TEST(paths_start_from_where_they_are_written)
{
    ck_assert(mkdir("etc", 0700) == 0 && mkdir("etc/take #2", 0700) == 0);
    write_text("etc/node.ini", "origin = \"take #2\"\nadmin-token-file = token\n");
    write_text("etc/token", "inner");
    write_text("token", "outer");
    const config *settings = load(ARGUMENTS("--config=etc/node.ini"));
    assert_contains(settings->origin, "/etc/take #2");
    ck_assert_str_eq(settings->admin_token, "inner");
    ck_assert_str_eq(load(ARGUMENTS("--config=etc/node.ini", "--admin-token-file=token"))->admin_token,
                     "outer");
}
END_TEST

static const char *const mistakes[][2] = {
    {"origin = .\r\n\r\ncache-size = big\r\n", "node.ini:3: cache-size \"big\": expected a size"},
    {"# note\ncahce-size = 1G\n", "node.ini:2: unknown key \"cahce-size\"; did you mean cache-size?"},
    {"origin = .\nworkers 4\nbogus = 1\n", "node.ini:2: expected key = value"},
    {"[open\n", "node.ini:1: expected key = value"},
    {"workers = 1\nworkers = 2\n", "node.ini:2: workers is already set on line 1"},
    {"origin = \"media\n", "node.ini:1: origin: quotes must"},
    {"config = other.ini\n", "node.ini:1: config belongs on the command line"},
    {"origin = ; none\n", "node.ini:1: origin \"\": the value is empty"},
    {"", "or set origin in node.ini"},
};

START_TEST(a_mistake_is_named_with_file_and_line)
{
    write_text("node.ini", mistakes[_i][0]);
    assert_refused(FROM_FILE, mistakes[_i][1]);
}
END_TEST

START_TEST(what_is_no_text_file_is_refused)
{
    assert_refused(FROM_FILE, "node.ini: No such file");
    assert_refused(ARGUMENTS("--config=."), "Is a directory");
    assert_refused(ARGUMENTS("--config=/dev/zero"), "larger than 1 MiB");
    write_bytes("node.ini", "origin = .\n\0workers = 0\n", 24);
    assert_refused(FROM_FILE, "not a text file");
}
END_TEST

Suite *file_suite(void)
{
    Suite *suite = suite_create("file");
    TCase *tests = scratch_case(suite);
    tcase_add_loop_test(tests, files_as_people_save_them_read_like_a_clean_one, 0, COUNT(spellings));
    tcase_add_loop_test(tests, utf16_reads_in_either_order_with_or_without_a_mark, 0, 4);
    tcase_add_test(tests, long_lines_are_read_whole);
    tcase_add_test(tests, the_command_line_wins_and_replaces_lists);
    tcase_add_test(tests, paths_start_from_where_they_are_written);
    tcase_add_loop_test(tests, a_mistake_is_named_with_file_and_line, 0, COUNT(mistakes));
    tcase_add_test(tests, what_is_no_text_file_is_refused);
    return suite;
}
