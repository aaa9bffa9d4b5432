#include "server/proxy/file_send.h"

#include <errno.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Other systems name these calls differently, and keep the library's ways. */
#if defined(__GLIBC__) && defined(__LP64__)

enum { MAX_SOCKETS = 1 << 17, MAX_BYTES_A_CALL = 2 << 20 };

/* By socket; 0 when it is not marked. */
static _Atomic uint64_t ends[MAX_SOCKETS];
static bool is_known_library;

static void check_library(void)
{
    is_known_library = strcmp(MHD_get_version(), "0.9.75") == 0;
}

static uint64_t end_of(int socket)
{
    return socket >= 0 && socket < MAX_SOCKETS ? atomic_load_explicit(&ends[socket], memory_order_relaxed)
                                               : 0;
}

void file_send_begin(int socket, uint64_t end)
{
    static pthread_once_t checked = PTHREAD_ONCE_INIT;
    pthread_once(&checked, check_library);
    if (is_known_library && socket >= 0 && socket < MAX_SOCKETS)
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

void file_send_begin(int socket, uint64_t end)
{
    (void)socket, (void)end;
}

void file_send_end(int socket)
{
    (void)socket;
}

#endif
