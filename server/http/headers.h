/* Header fields, packed as "name\0value\0" pairs in the order received. */
#pragma once

#include "server/base/text.h"

typedef struct {
    const char *name, *value;
} header;

bool headers_next(span *rest, header *field);

/* The first field of that name, or NULL. */
const char *headers_find(span headers, const char *name);

/* Appends every field of that name to `joined`, comma-separated. False if there is none. */
bool headers_join(span headers, const char *name, text *joined);

/* Steps through the members of the list in every field called `name`. Start from those two. */
typedef struct {
    span fields;
    const char *name;
    span value;
} header_list;

bool header_list_next(header_list *self, span *member);

/* Whether the list in the fields called `name` has this member. */
bool headers_list_has(span headers, const char *name, const char *member);

void headers_add(text *headers, const char *name, const char *value);
void headers_add_spans(text *headers, span name, span value);
void headers_printf(text *headers, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Adds the fields in place of any that have their names. Those that are meant to add up, such as Vary, do. */
void headers_override(text *headers, span fields);

/* For bytes that are no longer the origin's, of which a strong tag or a digest would lie. `coding` is their
 * new one, or "identity", or NULL if that stays. */
void headers_restate(text *headers, const char *coding);

/* Whether the field concerns one connection only (RFC 9110 section 7.6.1). */
bool header_is_hop_by_hop(span headers, const char *name);

/* `names` ends with NULL. A name that ends in '-' is a prefix. */
bool header_is_among(const char *name, const char *const *names);

bool header_name_is_valid(span name);
bool header_value_is_valid(span value);

/* The next member of a list, trimmed. A separator within quotes does not split. Skips empty members. */
bool list_next(span *rest, char separator, span *member);
bool list_has(span list, const char *member);
