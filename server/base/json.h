/* The ids of nodes and titles, in JSON. */
#pragma once

#include <cJSON.h>
#include <inttypes.h>
#include <stdio.h>

/* As 16 hex digits, since a JSON number would round it. With a NULL `name`, `parent` is an array. */
static inline void json_add_id(cJSON *parent, const char *name, uint64_t id)
{
    char digits[17];
    snprintf(digits, sizeof digits, "%016" PRIx64, id);
    if (name)
        cJSON_AddStringToObject(parent, name, digits);
    else if (parent)
        cJSON_AddItemToArray(parent, cJSON_CreateString(digits));
}

static inline void json_add_ids(cJSON *object, const char *name, const uint64_t *ids, size_t count)
{
    cJSON *list = cJSON_AddArrayToObject(object, name);
    for (size_t i = 0; i < count; i++)
        json_add_id(list, NULL, ids[i]);
}
