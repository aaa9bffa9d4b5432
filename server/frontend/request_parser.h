/* Reads a request into its exchange, piece by piece and within the stated limits, whatever protocol brought
 * it. The first thing that is wrong is left in the exchange's `refusal`. */
#pragma once

#include "server/proxy/exchange.h"

void parse_target(exchange *self, const char *target);
void parse_field(exchange *self, span name, span value);
/* After the last field. The strings must last as long as the exchange. */
void parse_head(exchange *self, const char *method, const char *version, int field_count);
/* True after each 64 KiB, which renews --request-timeout: a slow upload lives, and a trickle does not. */
bool parse_body(exchange *self, span bytes);
/* Before the exchange is closed. */
void parse_forget_body(exchange *self);
