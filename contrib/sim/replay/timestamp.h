/* The times in a trace. */
#pragma once

#include "server/base/text.h"

/* Digits, perhaps with a fraction after a point or a comma. */
bool timestamp_read_number(span written, double *number);
/* An ISO 8601 date, perhaps with a time and a zone, as seconds since 1970. With no zone it is UTC. */
bool timestamp_read_date(span written, double *seconds);

/* How many of a number's units make a second: 1, 1e3, 1e6 or 1e9. A time since 1970 shows it by its size. */
double timestamp_unit_of_number(double number);
/* The same, from the end of a column's name, such as time_ms. 0 if it does not say. */
double timestamp_unit_of_name(span name);
