#pragma once

#include "server/admin/admin.h"
#include "server/proxy/exchange.h"

/* Takes a parsed request to whoever answers it. It ends in one of the front end's operations, and is called
 * again after `resume`. */
void dispatch(exchange *self, const admin *routes);
