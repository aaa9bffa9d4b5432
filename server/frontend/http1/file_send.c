#include "server/frontend/http1/file_send.h"

#include <errno.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Other systems name these calls differently, and keep the library's ways. */
#if defined(SENDFILE_SHIM) && defined(__GLIBC__) && defined(__LP64__)

enum { MAX_SOCKETS = 1 << 17, MAX_BYTES_A_CALL = 2 << 20 };

/* By socket; 0 when it is not marked. */
static _Atomic uint64_t ends[MAX_SOCKETS];
static const char off_because[] = "off, as it is untested with this version";

bool file_send_is_on(void)
{
    return strcmp(MHD_get_version(), "0.9.75") == 0 || strcmp(MHD_get_version(), "1.0.1") == 0;
}

static uint64_t end_of(int socket)
{
    return socket >= 0 && socket < MAX_SOCKETS ? atomic_load_explicit(&ends[socket], memory_order_relaxed)
                                               : 0;
}

void file_send_begin(int socket, uint64_t end)
{
    if (file_send_is_on() && socket >= 0 && socket < MAX_SOCKETS)
        atomic_store_explicit(&ends[socket], end, memory_order_relaxed);
}

void file_send_end(int socket)
{
    if (end_of(socket))
        atomic_store_explicit(&ends[socket], 0, memory_order_relaxed);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

/* The head waits for the body. */
ssize_t send(int socket, const void *bytes, size_t size, int flags)
{
    return sendto(socket, bytes, size, flags | (end_of(socket) ? MSG_MORE : 0), NULL, 0);
}

/* The library counts what the call returns, though it asked for less. */
ssize_t sendfile64(int socket, int file, off64_t *offset, size_t count)
{
    uint64_t end = offset ? end_of(socket) : 0;
    if (end > 0 && end > (uint64_t)*offset)
        count = end - (uint64_t)*offset < MAX_BYTES_A_CALL ? end - (uint64_t)*offset : MAX_BYTES_A_CALL;
    ssize_t sent = syscall(SYS_sendfile, socket, file, offset, count);
    /* The library goes on with send, whose last bytes must not wait for more. */
    if (sent < 0 && errno != EAGAIN && errno != EINTR)
        file_send_end(socket);
    return sent;
}

/* The library would not know that the last call was the last, and would leave the cork in. */
int setsockopt(int socket, int level, int name, const void *value, socklen_t size)
{
    if (end_of(socket) && level == IPPROTO_TCP && name == TCP_CORK)
        return 0;
    return (int)syscall(SYS_setsockopt, socket, level, name, value, size);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

#else

static const char off_because[] = "not built";

bool file_send_is_on(void)
{
    return false;
}

void file_send_begin(int socket, uint64_t end)
{
    (void)socket, (void)end;
}

void file_send_end(int socket)
{
    (void)socket;
}

#endif

void file_send_report(void)
{
    fprintf(stderr, "libmicrohttpd %s; sendfile shim: %s\n", MHD_get_version(),
            file_send_is_on() ? "on" : off_because);
}
