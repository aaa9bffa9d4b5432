#pragma once

#include "server/admin/admin.h"
#include "server/proxy/exchange.h"

/* For when the head has been parsed. False if the request is to be dispatched at once, without its body: it
 * is refused, or its sender has not shown the right to send one. */
bool dispatch_admits(exchange *self);

/* Takes a parsed request to whoever answers it. It ends in one of the front end's operations, and is called
 * again after `resume`. */
void dispatch(exchange *self, const admin *routes);
