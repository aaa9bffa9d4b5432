/* What a request becomes on its way to an origin, and to no peer: its URL, Host, secrets and signature. */
#pragma once

#include "server/config/config.h"

/* The Host to send for a target with its route. Empty for the one in the origin's URL. */
span origin_request_host(const config *settings, span target);

/* `origin` is the settings' own, or their backup. Sets `url`, and changes `headers`. */
void origin_request_complete(const config *settings, const char *origin, const char *method, span target,
                             text *url, text *headers);

/* Whether its value must be shown to nobody. */
bool origin_request_is_secret(const config *settings, const char *name);
