#include "contrib/sim/changes.h"

#include <limits.h>
#include <stdio.h>

enum { KEY_BYTES = 65 };

static cJSON *member_of(const cJSON *holder, const char *key)
{
    uint64_t index = 0;
    if (!cJSON_IsArray(holder))
        return cJSON_GetObjectItem(holder, key);
    return span_to_number(span_of(key), &index) && index < INT_MAX ? cJSON_GetArrayItem(holder, (int)index)
                                                                   : NULL;
}

static const char *set_member(cJSON *holder, const char *key, const char *json)
{
    cJSON *value = cJSON_ParseWithOpts(json, NULL, true);
    value = value ? value : cJSON_CreateString(json);
    cJSON_DeleteItemFromObject(holder, key);
    bool removed = cJSON_IsNull(value);
    if (!removed && cJSON_AddItemToObject(holder, key, value))
        return NULL;
    cJSON_Delete(value);
    return removed ? NULL : "out of memory";
}

static const char *apply(cJSON *holder, const char *change)
{
    span value = span_of(change), path = span_cut(&value, '=');
    if (path.size == 0 || value.size == 0)
        return "expected KEY=VALUE";
    bool is_default = span_ends_with(path, "?");
    path.size -= is_default;
    for (;;) {
        span name = span_cut(&path, '.');
        char key[KEY_BYTES];
        snprintf(key, sizeof key, "%.*s", (int)name.size, name.data);
        if (path.size == 0 && is_default && member_of(holder, key))
            return NULL;
        if (path.size == 0)
            return cJSON_IsObject(holder) ? set_member(holder, key, value.data)
                                          : "the last key is not in an object";
        cJSON *inner = member_of(holder, key);
        holder = inner || !cJSON_IsObject(holder) ? inner : cJSON_AddObjectToObject(holder, key);
        if (!holder)
            return "the scenario has no such place";
    }
}

bool changes_apply(cJSON *root, const char *const *changes, text *error)
{
    for (; changes && *changes; changes++) {
        const char *cause = apply(root, *changes);
        if (cause) {
            text_printf(error, "--set %.100s: %s", *changes, cause);
            return false;
        }
    }
    return true;
}
