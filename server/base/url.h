/* Parts of URLs, as text. */
#pragma once

#include "server/base/text.h"

enum { HOST_MAX_BYTES = 260 };

/* Takes one byte from the front, undoing a percent escape. */
char percent_take(span *rest);
void percent_decode(span encoded, text *decoded);
/* Escapes all but RFC 3986's unreserved characters and the slash. */
void percent_encode_path(span plain, text *encoded);

/* Appends the path as most origins read it: decoded, and with each run of slashes as one. */
void path_normalize(span path, text *plain);

/* Up to and with the last slash of the path. Empty if there is none. */
span url_folder(span url);

/* The host and port of an absolute URL. */
span url_authority(span url);

/* Whether it is a name or an IP address, with or without a port. */
bool host_is_valid(span host);
/* Without its port, or a final dot. */
span host_name(span host);
