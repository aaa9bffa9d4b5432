/* A node's sites as its stats list them, to tell where it will send a request. */
#include "server/commands/warm.h"

#include <stdlib.h>

static const char *string_of(const cJSON *value)
{
    return cJSON_IsString(value) ? value->valuestring : "";
}

static bool borrow_strings(const cJSON *about, const char *name, string_list *list)
{
    const cJSON *array = cJSON_GetObjectItem(about, name), *each;
    list->items = calloc((size_t)cJSON_GetArraySize(array) + 1, sizeof *list->items);
    cJSON_ArrayForEach (each, array) {
        if (list->items && cJSON_IsString(each))
            list->items[list->count++] = each->valuestring;
    }
    return list->items != NULL;
}

bool warm_sites_read(site_table *self, const cJSON *stats)
{
    const cJSON *listed = cJSON_GetObjectItem(stats, "sites"), *each;
    self->items = calloc((size_t)cJSON_GetArraySize(listed) + 1, sizeof *self->items);
    if (!self->items)
        return false;
    cJSON_ArrayForEach (each, listed) {
        site *added = &self->items[self->count++];
        added->name = string_of(cJSON_GetObjectItem(each, "name"));
        if (!borrow_strings(each, "hosts", &added->hosts) ||
            !borrow_strings(each, "prefixes", &added->prefixes))
            return false;
    }
    if (self->count == 0) /* a release that knows no sites */
        self->items[self->count++].name = DEFAULT_SITE;
    return true;
}

void warm_sites_free(site_table *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->items[i].hosts.items);
        free(self->items[i].prefixes.items);
    }
    free(self->items);
}
