/* --max-connections-per-client, over all workers. A client is an IPv4 address or an IPv6 /64, and has a
 * record only while something holds it. Safe from any thread. */
#pragma once

#include "server/peer/mesh.h"

#define CLIENT_OVER_LIMIT "your address has too many connections to this node"

typedef struct client_limit client_limit;
typedef struct client_record client_record;

/* With NULL `peers`, none is configured. NULL without memory. */
client_limit *client_limit_create(mesh *peers);
/* Every record must have been released. Accepts NULL. */
void client_limit_free(client_limit *self);

/* False, after logging it, if the client is at its limit. `*held` must be NULL, and stays so if nothing was
 * counted. */
bool client_limit_take(client_limit *self, const config *settings, const struct sockaddr *client,
                       client_record **held);
/* Leaves NULL, and accepts it. */
void client_limit_release(client_record **held);

/* For a connection that has shown the peer secret. Its very address is exempt until it has no connection. */
void client_limit_exempt(client_limit *self, const struct sockaddr *client, client_record **held);
bool client_record_is_exempt(const client_record *self); /* accepts NULL */
