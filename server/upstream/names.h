/* The addresses of upstream hosts. A name that is in use is looked up again and again in the background, and
 * keeps its last addresses while the resolver fails. Everything here runs on one loop's thread. */
#pragma once

#include <ev.h>

/* An address that has changed is in use after two of these: one to learn of it, one for connections to end.
 */
enum { NAME_REFRESH_S = 30 };

/* Start from the loop alone. */
typedef struct {
    struct ev_loop *loop;
    struct known_name *names;
} name_table;

/* Never waits. Returns a list as CURLOPT_RESOLVE takes it, "192.0.2.1,[2001:db8::1]", which lasts until the
 * loop's next turn; or NULL while none is known. */
const char *name_table_find(name_table *self, const char *host);

/* Does not wait for look-ups that are under way. */
void name_table_free(name_table *self);
