/* Cross-origin access to manifests and media (the Fetch standard's CORS protocol). */
#pragma once

#include "server/http/request.h"

/* Whether this node writes the CORS fields of video, so that the origin's are dropped. */
bool cors_is_ours(const config *settings);
bool cors_is_field(const char *name);

/* Whether a response lets some site read it with credentials, and whether it lets this one. */
bool cors_offers_credentials(span response_headers);
bool cors_allows_credentials(span response_headers, const char *page);

/* `page` is the request's Origin, or NULL. It is `credentialed` if the origin lets it send credentials. */
void cors_add_headers(const config *settings, const char *page, bool credentialed, text *headers);

/* Whether it is a preflight for a GET or HEAD. */
bool cors_is_read_preflight(const request *asked);
void cors_add_preflight_headers(const config *settings, const request *asked, bool credentialed,
                                text *headers);
