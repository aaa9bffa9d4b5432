/* Gets the manifest that `inspect` was asked about. */
#pragma once

#include "server/base/text.h"

/* Reads a file or fetches a URL, and unpacks gzip. `final_url` gets where a fetch ended after redirects.
 * On failure it has printed the cause. */
bool inspect_load(const char *source, text *xml, text *final_url);
