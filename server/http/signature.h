/* Signed URLs: /_signed/EXPIRES.LENGTH.TAG/path. The token leads the path, so that every relative URL in a
 * manifest inherits it, and it covers the first LENGTH bytes of the path after it. */
#pragma once

#include "server/base/text.h"

/* Appends the token that opens the site's `prefix` until `expires_s`. A prefix that does not end in '/' is
 * one path. */
void signature_write(const char *key, span site_name, span prefix, int64_t expires_s, text *token);

/* How many bytes at the start of `target` are a token, valid or not; 0 if there is none. */
size_t signature_token_size(span target);

/* Returns NULL if the token opens `target`, which has its route, now, or why it does not. */
const char *signature_check(const char *key, span token, span target, int64_t now_s);
