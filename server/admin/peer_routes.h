/* The routes that other threads answer: peers' messages, and the operator's purge. */
#pragma once

#include "server/proxy/exchange.h"

enum MHD_Result serve_hello(exchange *self);
enum MHD_Result serve_peer_message(exchange *self);
enum MHD_Result serve_purge(exchange *self);

/* Whether the request's head shows a genuine upload, whose body may be as large as an object. */
bool is_peer_upload(const exchange *self);
