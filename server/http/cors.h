/* Cross-origin access to manifests and media (the Fetch standard's CORS protocol). */
#pragma once

#include "server/http/request.h"

/* Whether this node writes the CORS fields of video, so that the origin's are dropped. */
bool cors_is_ours(const config *settings);
bool cors_is_field(const char *name);

/* `site` is the request's Origin, or NULL. */
void cors_add_headers(const config *settings, const char *site, text *headers);

/* Whether it is a preflight for a GET or HEAD. */
bool cors_is_read_preflight(const request *asked);
void cors_add_preflight_headers(const config *settings, const request *asked, text *headers);
