#pragma once

#include "server/base/text.h"

bool gzip_has_magic(span bytes);

/* Appends the decompressed bytes to `plain`. Returns NULL, or why it could not. */
const char *gzip_inflate(span packed, size_t limit, text *plain);
/* Appends the compressed bytes. False when memory ran out. */
bool gzip_deflate(span plain, text *packed);
