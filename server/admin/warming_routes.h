/* What `warm` tells a node about one object before it asks for it. */
#pragma once

#include "server/proxy/exchange.h"

/* POST /_ripple/expect: counts viewers who have yet to come as demand for it. */
enum MHD_Result serve_expect(exchange *self);
/* POST /_ripple/hold: keeps it until some time, whatever the policy thinks. */
enum MHD_Result serve_hold(exchange *self);
