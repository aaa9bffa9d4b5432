/* The bridge to libmicrohttpd: turns its callbacks into an exchange's phases, and refuses bad requests. */
#pragma once

#include "server/runtime/worker.h"

enum { REQUEST_MOST_BODY_BYTES = 8 * 1024 * 1024 };

struct MHD_Daemon *connection_start_daemon(worker *home);
