#include "server/upstream/private_socket.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { BACKLOG = 4096, RETRY_US = 50000 };

struct private_socket {
    int listener;
    struct sockaddr_un address;
    pthread_t thread;
    void (*adopt)(void *context, int connection);
    void *context;
};

static bool is_from_this_process(int connection)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.pid == getpid();
}

static void *accept_until_closed(void *argument)
{
    const private_socket *self = argument;
    for (;;) {
        int connection = accept4(self->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (connection < 0 && errno == EINVAL)
            return NULL;
        if (connection < 0)
            usleep(RETRY_US);
        else if (is_from_this_process(connection))
            self->adopt(self->context, connection);
        else
            close(connection);
    }
}

private_socket *private_socket_open(void (*adopt)(void *context, int connection), void *context)
{
    private_socket *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (private_socket){.listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0),
                             .address.sun_family = AF_UNIX,
                             .adopt = adopt,
                             .context = context};
    struct sockaddr *address = (struct sockaddr *)&self->address;
    socklen_t size = sizeof self->address;
    /* Binding to no name makes the kernel pick a free abstract one. */
    if (self->listener >= 0 && bind(self->listener, address, sizeof(sa_family_t)) == 0 &&
        getsockname(self->listener, address, &size) == 0 && listen(self->listener, BACKLOG) == 0 &&
        pthread_create(&self->thread, NULL, accept_until_closed, self) == 0)
        return self;
    if (self->listener >= 0)
        close(self->listener);
    free(self);
    return NULL;
}

const char *private_socket_name(const private_socket *self)
{
    return self->address.sun_path + 1;
}

void private_socket_close(private_socket *self)
{
    if (!self)
        return;
    shutdown(self->listener, SHUT_RDWR);
    pthread_join(self->thread, NULL);
    close(self->listener);
    free(self);
}
