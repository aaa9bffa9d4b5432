#pragma once

#include "server/base/text.h"

bool gzip_has_magic(span bytes);

/* If the bytes are gzip, decompresses them into `plain` and points them there. Returns NULL, or why it could
 * not. */
const char *gzip_unpack(span *bytes, size_t limit, text *plain);
/* Appends the compressed bytes. False when memory ran out. */
bool gzip_deflate(span plain, text *packed);
