/* Reads the members of a JSON object into a struct, by a table, and names the key of whatever is wrong. */
#pragma once

#include "server/base/text.h"

#include <cJSON.h>

typedef enum {
    FIELD_NUMBER, /* double */
    FIELD_COUNT,  /* uint64_t */
    FIELD_FLAG,   /* bool */
    FIELD_CHOICE, /* unsigned: an index into `choices` */
    FIELD_ANY,    /* left to the caller */
    FIELD_STRING, /* these three are checked for their type, and left to the caller */
    FIELD_OBJECT,
    FIELD_LIST,
} field_type;

/* A table ends with a row that has no key. */
typedef struct {
    const char *key;
    field_type type;
    size_t offset;
    double min, max; /* of a number, or of a list's length */
    bool required;
    const char *const *choices; /* ends with NULL */
} field;

/* `place` is the object's own path, such as "nodes[2]", or "" at the top. Absent keys leave `target` as it
 * was. */
bool fields_read(const cJSON *object, const char *place, const field *table, void *target, text *error);

/* NULL unless the member is there and is a string. */
const char *fields_string(const cJSON *object, const char *key);

/* Writes "place.key: cause" and returns false. */
bool fields_refuse(text *error, const char *place, const char *key, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Ignores case. False if the word is not among them. */
bool choice_find(const char *const *choices, const char *word, unsigned *index);
