/* POST /_ripple/expect: counts viewers who have yet to come as demand for one object. */
#pragma once

#include "server/proxy/exchange.h"

enum MHD_Result serve_expect(exchange *self);
