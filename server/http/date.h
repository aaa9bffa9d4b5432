/* HTTP dates, RFC 9110 section 5.6.7, as seconds since 1970. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { HTTP_DATE_SIZE = 32 };

/* Accepts the three forms of the RFC and nothing else. `value` may be NULL. */
bool http_date_parse(const char *value, int64_t *seconds);
void http_date_format(int64_t seconds, char date[HTTP_DATE_SIZE]);
