/* The node's own routes, under /_ripple/. */
#pragma once

#include "server/proxy/exchange.h"

bool admin_owns(span url);
enum MHD_Result admin_serve(exchange *self);

/* Answers with the document and deletes it. NULL stands for lack of memory. */
struct cJSON;
enum MHD_Result admin_reply_json(exchange *self, struct cJSON *document);
enum MHD_Result admin_reply_printed(exchange *self, const char *printed);
