/* Closing a socket that still receives resets it, and the client may then never read why it was refused. So
 * such a socket is read to its end first, for a short while (RFC 9112 section 9.6). */
#pragma once

#include <ev.h>

/* Start from the loop alone. */
typedef struct {
    struct ev_loop *loop;
    struct lingering *sockets;
    unsigned count;
} linger_list;

/* Takes the socket, which may be -1, and ends its sending side. */
void linger_close(linger_list *self, int socket);
void linger_close_all(linger_list *self);
