/* The bridge to libmicrohttpd: turns its callbacks into an exchange's phases, and hangs up on slow clients.
 */
#pragma once

#include "server/runtime/worker.h"

struct MHD_Daemon *connection_start_daemon(worker *home);

/* The daemon's own timeout restarts with every byte, so it does not stop a request that trickles in. */
void connection_drop_overdue(worker *home);

void connection_abort_relays(worker *home);
