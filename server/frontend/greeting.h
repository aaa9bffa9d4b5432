/* Tells which version of HTTP a new client speaks, from first bytes that it leaves unread. Over TLS that is
 * the ALPN list of its hello (RFC 7301), and otherwise HTTP/2's preface (RFC 9113 section 3.3). */
#pragma once

#include "server/frontend/client.h"

typedef enum { SPEAKS_HTTP1, SPEAKS_HTTP2, SPEAKS_MORE } greeting;

/* Whatever is malformed is left for HTTP/1.1 to refuse. */
greeting greeting_read(span bytes, bool is_secure);

/* One worker's clients that have yet to speak. They wait in an epoll set of their own: bytes that are only
 * peeked at need edge triggering, and libev would keep a socket in its set after handing it on. */
typedef struct {
    struct ev_loop *loop; /* NULL unless it has started */
    ev_io readable;
    void (*decided)(client *greeted, bool speaks_http2); /* gives it its next protocol */
} greeter;

bool greeter_start(greeter *self, struct ev_loop *loop, void (*decided)(client *greeted, bool speaks_http2));
/* Its clients must have been closed. Harmless if it has not started. */
void greeter_stop(greeter *self);
void greeter_await(greeter *self, client *arrived);
