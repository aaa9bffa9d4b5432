/* Tells libcurl how to reach a request's server: at which address, and whom to trust. */
#pragma once

#include "server/upstream/names.h"
#include "server/upstream/transfer.h"

#include <curl/curl.h>

/* False without memory. `*rule` is the caller's to free, after the handle. */
bool route_apply(CURL *handle, const transfer_request *request, name_table *names, struct curl_slist **rule);
