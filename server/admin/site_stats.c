#include "server/admin/site_stats.h"

#include "server/http/site_route.h"
#include "server/upstream/origin_health.h"

#include <stdio.h>
#include <string.h>

static void add_count(cJSON *about, const char *group, const char *name, uint64_t value)
{
    cJSON *found = cJSON_GetObjectItemCaseSensitive(about, group);
    cJSON_AddNumberToObject(found ? found : cJSON_AddObjectToObject(about, group), name, (double)value);
}

static uint64_t add_counter(cJSON *about, const site *self, counter which)
{
    uint64_t value = site_counter_read(self->counters, which);
    add_count(about, counter_table[which].group, counter_table[which].name, value);
    return value;
}

static void add_strings(cJSON *about, const char *name, const string_list *strings)
{
    cJSON *list = cJSON_AddArrayToObject(about, name);
    for (size_t i = 0; list && i < strings->count; i++)
        cJSON_AddItemToArray(list, cJSON_CreateString(strings->items[i]));
}

static bool has_string(const cJSON *object, const char *name, const char *value)
{
    const char *found = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, name));
    return found && strcmp(found, value) == 0;
}

typedef enum { ALL_ORIGINS, ORIGINS_NOT_UP } origin_filter;

/* An origin's URL can hold no credentials. Nothing else of its settings is shown, since they may. */
static void add_origin(cJSON *list, const char *role, const char *url, origin_filter filter)
{
    static const char *const states[] = {[ORIGIN_ANSWERS] = "up",
                                         [ORIGIN_FAILS] = "failing",
                                         [ORIGIN_HANGS] = "hanging",
                                         [ORIGIN_SILENT] = "unreachable"};
    if (!list || !url)
        return;
    origin_state state = origin_health_latest(origin_health_of(url));
    if (filter == ORIGINS_NOT_UP && state == ORIGIN_ANSWERS)
        return;
    for (const cJSON *listed = list->child; listed; listed = listed->next) {
        if (has_string(listed, "role", role) && has_string(listed, "url", url))
            return;
    }
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "role", role);
    cJSON_AddStringToObject(about, "url", url);
    cJSON_AddStringToObject(about, "state", states[state]);
    cJSON_AddItemToArray(list, about);
}

/* The site's own come first, and then those that its path rules name. */
static void add_origins(cJSON *about, const site *self, origin_filter filter)
{
    cJSON *list = cJSON_AddArrayToObject(about, "origins");
    for (size_t i = 0; i <= self->rule_count; i++) {
        const config *values = i ? &self->rules[i - 1].values : &self->settings;
        add_origin(list, "primary", values->origin, filter);
        add_origin(list, "backup", values->backup_origin, filter);
    }
}

static cJSON *describe(const site *self)
{
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "name", self->name);
    add_strings(about, "hosts", &self->hosts);
    add_strings(about, "prefixes", &self->prefixes);
    add_origins(about, self, ALL_ORIGINS);
    uint64_t requests = 0;
    for (counter each = 0; each < (counter)SITE_COUNTER_COUNT; each++) {
        uint64_t value = add_counter(about, self, each);
        requests += each <= REQUESTS_REFUSED ? value : 0;
    }
    add_count(about, "requests", "total", requests);
    add_count(about, "upstream", "in_flight", *site_counters_fetches(self->counters));
    return about;
}

cJSON *site_stats_collect(const site_table *sites)
{
    cJSON *list = cJSON_CreateArray();
    for (size_t i = 0; list && i < sites->count; i++)
        cJSON_AddItemToArray(list, describe(&sites->items[i]));
    return list;
}

cJSON *site_stats_summarise(const site_table *sites)
{
    cJSON *list = cJSON_CreateArray();
    for (const site *each = sites->items; list && each < sites->items + sites->count; each++) {
        if (!site_counter_read(each->counters, BYTES_SERVED) &&
            !site_counter_read(each->counters, UPSTREAM_REQUESTS))
            continue;
        cJSON *about = cJSON_CreateObject();
        cJSON_AddStringToObject(about, "name", each->name);
        add_origins(about, each, ORIGINS_NOT_UP);
        add_counter(about, each, BYTES_SERVED);
        add_counter(about, each, BYTES_FROM_ORIGIN);
        add_counter(about, each, BYTES_FROM_PEERS);
        cJSON_AddItemToArray(list, about);
    }
    return list;
}

void site_stats_label_title(cJSON *title)
{
    const char *path = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(title, "path"));
    span found = site_target_of(span_of(path)).name;
    char name[MAX_SITE_NAME + 1];
    /* A title that the catalog has dropped has no path, and so no known site. */
    snprintf(name, sizeof name, "%.*s", path && path[0] ? (int)found.size : 0, found.data);
    cJSON_AddStringToObject(title, "site", name);
}
