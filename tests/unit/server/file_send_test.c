/* The proof for each version of libmicrohttpd under which the sendfile shim is on. */
#include "server/frontend/http1/file_send.h"
#include "tests/unit/server/suites.h"

#include <linux/tcp.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FILE_BYTES = 6 << 20, OFFSET = 1001 };

static char *contents, *received;
static struct {
    uint64_t length;
    bool marked;
} next;

static enum MHD_Result respond(void *context, struct MHD_Connection *connection, const char *url,
                               const char *method, const char *version, const char *upload,
                               size_t *upload_size, void **slot)
{
    (void)url, (void)method, (void)version, (void)upload, (void)upload_size;
    if (!*slot) {
        *slot = context;
        return MHD_YES;
    }
    if (next.marked)
        file_send_begin(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
                        OFFSET + next.length);
    struct MHD_Response *response =
        MHD_create_response_from_fd_at_offset64(next.length, dup(*(int *)context), OFFSET);
    enum MHD_Result result = MHD_queue_response(connection, 200, response);
    MHD_destroy_response(response);
    return result;
}

static void connect_pair(int *client, int *served)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert(bind(listener, (struct sockaddr *)&address, size) == 0 && listen(listener, 1) == 0);
    getsockname(listener, (struct sockaddr *)&address, &size);
    *client = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(connect(*client, (struct sockaddr *)&address, size), 0);
    *served = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    setsockopt(*served, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    close(listener);
}

static unsigned packets_received(int client)
{
    struct tcp_info info = {0};
    getsockopt(client, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_data_segs_in;
}

/* Checks the body, and returns the turns of the daemon that it took. */
static unsigned fetch(struct MHD_Daemon *daemon, int client, uint64_t length, bool marked)
{
    static const char request[] = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
    next.length = length;
    next.marked = marked;
    ck_assert_int_eq(write(client, request, strlen(request)), (ssize_t)strlen(request));
    size_t size = 0;
    unsigned turns = 0;
    const char *head_end = NULL;
    while (!head_end || size < (size_t)(head_end + 4 - received) + length) {
        MHD_run(daemon);
        size_t before = size;
        for (ssize_t got; (got = recv(client, received + size, FILE_BYTES - size, MSG_DONTWAIT)) > 0;)
            size += (size_t)got;
        turns += size > before;
        head_end = memmem(received, size, "\r\n\r\n", 4);
    }
    ck_assert_uint_eq(size, (size_t)(head_end + 4 - received) + length);
    ck_assert(memcmp(head_end + 4, contents + OFFSET, length) == 0);
    return turns;
}

START_TEST(the_shim_sends_exactly_the_range_in_fewer_packets_and_calls)
{
    contents = malloc(FILE_BYTES);
    received = malloc(FILE_BYTES);
    for (size_t i = 0; i < FILE_BYTES; i++)
        contents[i] = (char)(i * 2654435761U >> 16);
    int file = memfd_create("body", 0), client, served;
    ck_assert_int_eq(write(file, contents, FILE_BYTES), FILE_BYTES);
    connect_pair(&client, &served);
    struct MHD_Daemon *daemon =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, respond,
                         &file, MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, MHD_OPTION_END);
    MHD_add_connection(daemon, served, (struct sockaddr *)&(struct sockaddr_in){.sin_family = AF_INET},
                       sizeof(struct sockaddr_in));

    fetch(daemon, client, 100, true); /* the first response also sets TCP_NODELAY, which pushes its head */
    unsigned packets = packets_received(client);
    fetch(daemon, client, 100, true);
    ck_assert_uint_eq(packets_received(client) - packets, file_send_is_on() ? 1 : 2);
    static const uint64_t lengths[] = {1, 128 << 10, (128 << 10) + 1, (2 << 20) + 1, 5 << 20};
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        fetch(daemon, client, lengths[i], true);
        int corked = 1;
        getsockopt(served, IPPROTO_TCP, TCP_CORK, &corked, &(socklen_t){sizeof corked});
        ck_assert(!corked);
    }
    unsigned with_shim = fetch(daemon, client, 5 << 20, true);
    file_send_end(served);
    unsigned without = fetch(daemon, client, 5 << 20, false);
    if (file_send_is_on())
        ck_assert_uint_lt(with_shim, without);

    MHD_stop_daemon(daemon);
    close(client);
    close(file);
    free(contents);
    free(received);
}
END_TEST

TCase *file_send_cases(void)
{
    TCase *cases = tcase_create("file send");
    tcase_add_test(cases, the_shim_sends_exactly_the_range_in_fewer_packets_and_calls);
    return cases;
}
