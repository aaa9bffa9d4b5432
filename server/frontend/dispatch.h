#pragma once

#include "server/admin/admin.h"
#include "server/frontend/client_limit.h"
#include "server/proxy/exchange.h"

/* For when the head has been parsed. False if the request is to be dispatched at once, without its body: it
 * is refused, or its sender has not shown the right to send one. */
bool dispatch_admits(exchange *self);

/* After that, for --max-connections-per-client. A peer's request exempts its connection. One that a trusted
 * proxy relays counts as a connection of its viewer, or is refused. So does one that `is_extra`, beside
 * another on its connection. Release `of_request` when it ends. */
void dispatch_limit_client(exchange *self, client_limit *clients, client_record **of_connection,
                           bool is_extra, client_record **of_request);

/* Takes a parsed request to whoever answers it. It ends in one of the front end's operations, and is called
 * again after `resume`. */
void dispatch(exchange *self, const admin *routes);
