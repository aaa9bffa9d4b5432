/* An abstract Unix socket that only this process can talk to. A socket pair would be simpler, but
 * libcurl 7.88 insists on connecting even a socket that it is told is connected. */
#pragma once

typedef struct private_socket private_socket;

/* `adopt` gets each non-blocking connection, on a thread of the socket's own. NULL on failure. */
private_socket *private_socket_open(void (*adopt)(void *context, int connection), void *context);
const char *private_socket_name(const private_socket *self);
void private_socket_close(private_socket *self); /* accepts NULL */
