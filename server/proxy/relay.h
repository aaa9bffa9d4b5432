/* Writes a growing body's new bytes straight to a viewer who is waiting for them, as HTTP chunks, and leaves
 * the connection suspended. Going through the daemon takes a resume, a suspend and a write for every 20 KiB,
 * which is too slow for a thousand viewers of one low-latency segment. Chunks frame themselves, so the daemon
 * need not know. */
#pragma once

#include "server/proxy/exchange.h"

/* For an exchange that its fill has woken. False if the daemon must take over again. */
bool relay_pass_on(exchange *self);

/* Cuts a viewer who has not taken the rest of a chunk, so that the daemon can stop. */
void relay_abort(exchange *self);
