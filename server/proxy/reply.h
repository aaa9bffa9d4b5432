/* Hands responses to libmicrohttpd, and makes the node's own short ones. */
#pragma once

#include "server/proxy/exchange.h"

/* False if one of them could not be added. */
bool reply_add_headers(struct MHD_Response *response, span headers);

/* Queues the response and gives up the caller's reference. NULL closes the connection. */
enum MHD_Result reply_send(exchange *self, unsigned status, struct MHD_Response *response);

/* Copies `content`. */
enum MHD_Result reply_bytes(exchange *self, unsigned status, span headers, span content);

/* One line of plain text that names the cause. `headers` are added to the usual ones. */
enum MHD_Result reply_error(exchange *self, unsigned status, span headers, const char *cause);

/* The same for a proxied request that is turned away, which is counted. */
enum MHD_Result reply_refusal(exchange *self, unsigned status, const char *cause);
