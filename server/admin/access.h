/* Who may see and change the node's state. */
#pragma once

#include "server/proxy/exchange.h"

bool access_has_token(const exchange *self);

/* Whether the node listens on loopback and the request came straight from this machine: not through a proxy,
 * and not from a web page whose host name was pointed at 127.0.0.1. */
bool access_is_local(const exchange *self);
