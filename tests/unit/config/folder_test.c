#include "server/base/text.h"
#include "server/upstream/folder.h"
#include "tests/unit/config/support.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static folder_server *server;
static char *root;
static text answer;

static void start_server(void)
{
    ck_assert(mkdir("root", 0700) == 0 && mkdir("root/sub", 0700) == 0 && mkdir("root-next", 0700) == 0);
    write_text("root/a b+c.MPD", "0123456789");
    write_text("root/empty", "");
    write_text("root/.hidden", "secret");
    write_text("root-next/secret", "secret");
    char *inside = realpath("root/a b+c.MPD", NULL);
    ck_assert(symlink(inside, "root/absolute") == 0 && symlink("../a b+c.MPD", "root/sub/relative") == 0);
    ck_assert(symlink("../root-next/secret", "root/out") == 0 && symlink("../root-next", "root/door") == 0);
    ck_assert(symlink("loop", "root/loop") == 0 && mkfifo("root/pipe", 0600) == 0);
    *strrchr(inside, '/') = '\0';
    root = inside;
    const char *cause;
    server = folder_server_start(&cause);
    ck_assert_ptr_nonnull(server);
}

static void stop_server(void)
{
    folder_server_stop(server);
    text_free(&answer);
    free(root);
}

/* `earlier` is sent first on the same connection. */
static int send_request(const char *earlier, const char *start, const char *headers)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int name_size =
        snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "%s", folder_server_socket(server));
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    ck_assert_int_eq(connect(connection, (struct sockaddr *)&address,
                             offsetof(struct sockaddr_un, sun_path) + 1 + name_size),
                     0);
    ck_assert_int_ge(connection, 0);
    ck_assert_int_eq(fcntl(connection, F_SETFL, 0), 0);
    dprintf(connection,
            "%s%s HTTP/1.1\r\nHost: folder\r\nConnection: close\r\n" FOLDER_HEADER ": %s\r\n%s\r\n", earlier,
            start, root, headers);
    return connection;
}

static const char *read_answer(int connection)
{
    char block[4096];
    text_clear(&answer);
    for (ssize_t size; (size = read(connection, block, sizeof block)) > 0;)
        text_append(&answer, block, (size_t)size);
    close(connection);
    return text_string(&answer);
}

static const char *ask(const char *start, const char *headers)
{
    return read_answer(send_request("", start, headers));
}

static const char *const exchanges[][4] = {
    {"GET /a%20b+c.MPD?x=/..", "", "Content-Type: application/dash+xml", "\r\n\r\n0123456789"},
    {"GET /absolute", "", "Accept-Ranges: bytes", "\r\n\r\n0123456789"},
    {"GET /sub/relative", "", "Last-Modified: ", "\r\n\r\n0123456789"},
    {"GET /empty", "", "200 OK", "Content-Length: 0\r\n"},
    {"HEAD /absolute", "", "200 OK", "Content-Length: 10\r\n"},
    {"GET /absolute", "Range: bytes=2-4\r\n", "Content-Range: bytes 2-4/10", "\r\n\r\n234"},
    {"GET /absolute", "Range: bytes=-2\r\n", "HTTP/1.1 206", "\r\n\r\n89"},
    {"GET /absolute", "Range: bytes=10-\r\n", "HTTP/1.1 416", "Content-Range: bytes */10"},
    {"GET /absolute", "Range: bytes=2-4\r\nIf-Range: \"old\"\r\n", "200 OK", "0123456789"},
    {"POST /absolute", "Content-Length: 0\r\n", "HTTP/1.1 405", "Allow: GET, HEAD"},
};

START_TEST(files_are_served_as_http_asks)
{
    const char *response = ask(exchanges[_i][0], exchanges[_i][1]);
    assert_contains(response, exchanges[_i][2]);
    assert_contains(response, exchanges[_i][3]);
    ck_assert_ptr_null(strstr(response, "Cache-Control"));
}
END_TEST

static const char *const unreachable[] = {
    "GET /../root-next/secret",
    "GET /%2e%2E/root-next/secret",
    "GET /sub%2f..%2f..%2froot-next/secret",
    "GET -next/secret",
    "GET /absolute%00.mpd",
    "GET /out",
    "GET /door/secret",
    "GET /.hidden",
    "GET /%2ehidden",
    "GET /",
    "GET /sub",
    "GET /pipe",
    "GET /loop",
    "GET /absent",
};

START_TEST(only_plain_files_inside_the_folder_exist)
{
    assert_contains(ask(unreachable[_i], ""), "HTTP/1.1 404");
}
END_TEST

START_TEST(the_tag_validates_until_the_file_changes_by_a_nanosecond)
{
    char condition[128];
    struct timespec times[2] = {{1000, 1}, {1000, 1}};
    ck_assert_int_eq(utimensat(AT_FDCWD, "root/absolute", times, 0), 0);
    const char *tag = strstr(ask("GET /absolute", ""), "ETag: ") + strlen("ETag: ");
    snprintf(condition, sizeof condition, "If-None-Match: \"other\", W/%.*s\r\n", (int)strcspn(tag, "\r"),
             tag);
    assert_contains(ask("GET /absolute", condition), "HTTP/1.1 304");
    ck_assert_ptr_null(strstr(answer.data, "0123456789"));
    times[1].tv_nsec++;
    ck_assert_int_eq(utimensat(AT_FDCWD, "root/absolute", times, 0), 0);
    assert_contains(ask("GET /absolute", condition), "200 OK");
}
END_TEST

START_TEST(many_connections_each_carry_several_requests)
{
    int connections[100];
    char first[256];
    snprintf(first, sizeof first, "GET /absent HTTP/1.1\r\nHost: folder\r\n" FOLDER_HEADER ": %s\r\n\r\n",
             root);
    for (int i = 0; i < COUNT(connections); i++)
        connections[i] = send_request(first, "GET /absolute", "");
    for (int i = 0; i < COUNT(connections); i++) {
        assert_contains(read_answer(connections[i]), "HTTP/1.1 404");
        assert_contains(answer.data, "0123456789");
    }
}
END_TEST

START_TEST(a_file_resized_while_it_is_read_ends_short)
{
    enum { SIZE = 16 << 20 };
    char first = 0;
    ck_assert_int_eq(truncate("root/empty", SIZE), 0);
    int connection = send_request("", "GET /empty", "");
    ck_assert_int_eq(read(connection, &first, 1), 1);
    ck_assert_int_eq(truncate("root/empty", _i ? SIZE + 1 : 0), 0);
    read_answer(connection);
    ck_assert_uint_lt(answer.size, SIZE);
}
END_TEST

Suite *folder_suite(void)
{
    Suite *suite = suite_create("folder");
    TCase *tests = scratch_case(suite);
    tcase_add_checked_fixture(tests, start_server, stop_server);
    tcase_add_loop_test(tests, files_are_served_as_http_asks, 0, COUNT(exchanges));
    tcase_add_loop_test(tests, only_plain_files_inside_the_folder_exist, 0, COUNT(unreachable));
    tcase_add_test(tests, the_tag_validates_until_the_file_changes_by_a_nanosecond);
    tcase_add_test(tests, many_connections_each_carry_several_requests);
    tcase_add_loop_test(tests, a_file_resized_while_it_is_read_ends_short, 0, 2);
    return suite;
}
