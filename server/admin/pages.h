/* The static files of the node's web pages. */
#pragma once

#include "server/proxy/exchange.h"

/* Their folder: beside the program, or where it was installed. NULL if there is none; the caller frees it. */
char *pages_locate(void);

enum MHD_Result pages_serve(exchange *self, span name);
