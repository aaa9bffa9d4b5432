/* Reads a request's target, head and body into its exchange, within the stated limits. The first thing that
 * is wrong is left in the exchange's `refusal`. */
#pragma once

#include "server/proxy/exchange.h"

void intake_target(exchange *self, const char *target);
void intake_head(exchange *self, const char *method, const char *version);
void intake_body(exchange *self, span bytes);
void intake_forget_body(exchange *self);
void intake_refuse(exchange *self, unsigned status, const char *cause); /* a NULL cause does nothing */
