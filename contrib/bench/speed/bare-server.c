/* The benchmark's ceiling: libmicrohttpd on libev, answering every request with one file. */
#include <arpa/inet.h>
#include <ev.h>
#include <fcntl.h>
#include <microhttpd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_COPIED_BYTES = 64 * 1024, CONNECTION_LIMIT = 16000, BACKLOG = 4096 };

/* The caller frees the bytes, which end with a NUL. */
static char *read_file(const char *path, size_t *size)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return NULL;
    struct stat status;
    char *bytes = fstat(file, &status) == 0 ? calloc((size_t)status.st_size + 1, 1) : NULL;
    if (bytes && read(file, bytes, (size_t)status.st_size) == status.st_size) {
        *size = (size_t)status.st_size;
    } else {
        free(bytes);
        bytes = NULL;
    }
    close(file);
    return bytes;
}

static struct MHD_Response *response_of(const char *path, int secure)
{
    size_t size = 0;
    char *bytes = read_file(path, &size);
    if (!bytes)
        return NULL;
    if (secure || size <= LARGEST_COPIED_BYTES)
        return MHD_create_response_from_buffer(size, bytes, MHD_RESPMEM_MUST_FREE);
    free(bytes);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    return file < 0 ? NULL : MHD_create_response_from_fd(size, file);
}

static enum MHD_Result on_request(void *response, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **state)
{
    (void)url, (void)method, (void)version, (void)upload;
    *upload_size = 0;
    if (*state)
        return MHD_queue_response(connection, MHD_HTTP_OK, response);
    /* An answer on the first call would close the connection. */
    *state = response;
    return MHD_YES;
}

static void on_ready(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop, (void)events;
    MHD_UNSIGNED_LONG_LONG wait_ms = 0;
    do
        MHD_run(watcher->data);
    while (MHD_get_timeout(watcher->data, &wait_ms) == MHD_YES && wait_ms == 0);
}

int main(int count, char **arguments)
{
    if (count != 3 && count != 5) {
        (void)fputs("Usage: bare-server PORT FILE [CERTIFICATE KEY]\n", stderr);
        return 2;
    }
    (void)signal(SIGPIPE, SIG_IGN);
    int secure = count == 5;
    size_t size = 0;
    char *certificate = secure ? read_file(arguments[3], &size) : NULL;
    char *key = secure ? read_file(arguments[4], &size) : NULL;
    struct MHD_Response *response = response_of(arguments[2], secure);
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)strtoul(arguments[1], NULL, 10)),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct ev_loop *loop = ev_default_loop(0);
    struct MHD_Daemon *server = NULL;
    // clang-format off
    if (response && loop)
        server = MHD_start_daemon(
            MHD_USE_EPOLL | MHD_USE_TURBO | (secure ? MHD_USE_TLS : 0), 0, NULL, NULL, on_request, response,
            MHD_OPTION_SOCK_ADDR, &address,
            MHD_OPTION_LISTEN_BACKLOG_SIZE, (unsigned)BACKLOG,
            MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTION_LIMIT,
            MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
            secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, certificate,
            MHD_OPTION_HTTPS_MEM_KEY, key,
            MHD_OPTION_END);
    // clang-format on
    if (server) {
        ev_io watcher = {.data = server};
        ev_io_init(&watcher, on_ready, MHD_get_daemon_info(server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
                   EV_READ);
        ev_io_start(loop, &watcher);
        ev_run(loop, 0);
    }
    (void)fputs("bare-server: cannot read the files, or listen\n", stderr);
    free(certificate);
    free(key);
    return 1;
}
