/* GET /_ripple/metrics: the stats document, field by field, in Prometheus's text format. */
#include "server/admin/routes.h"

#include "server/admin/site_stats.h"
#include "server/base/counters.h"

#include <stdio.h>
#include <string.h>

enum { NAME_SIZE = 128 };

typedef struct {
    char name[NAME_SIZE];
    double multiplier, divisor; /* to its base unit */
} metric;

static bool is_named(const cJSON *field, const char *name)
{
    return strcmp(field->string, name) == 0;
}

static const cJSON *member(const cJSON *object, const char *name)
{
    return cJSON_GetObjectItemCaseSensitive(object, name);
}

static bool is_label(const cJSON *field)
{
    return cJSON_IsString(field) ? !is_named(field, "state") : is_named(field, "tier");
}

/* NULL for a gauge. */
static const char *counter_help(const char *group, const char *field)
{
    static const counter_info derived[] = {
        {"requests", "total", "Requests, whatever their outcome"},
        {"peers", "requests", "Requests sent to a peer, or received from a child"},
        {"peers", "bytes_received", "Body bytes fetched from a peer"},
        {"catalog", "evictions", "Titles dropped to make room"}};
    for (size_t i = 0; i < COUNTER_COUNT + sizeof derived / sizeof *derived; i++) {
        const counter_info *each = i < COUNTER_COUNT ? &counter_table[i] : &derived[i - COUNTER_COUNT];
        if (strcmp(each->group, group) == 0 && strcmp(each->name, field) == 0)
            return each->description;
    }
    return strcmp(group, "not_stored") == 0 ? "Responses that were not stored for this reason" : NULL;
}

/* `scope` goes before the group in the name. */
static metric declare_in(text *out, const char *scope, const char *group, const char *field)
{
    static const struct {
        const char *suffix, *base_unit;
        double multiplier, divisor;
    } units[] = {{"_ms", "_seconds", 1, 1000},
                 {"_s", "_seconds", 1, 1},
                 {"_kbps", "_bytes_per_second", 125, 1},
                 {"", "", 1, 1}};
    size_t unit = 0;
    while (!span_ends_with(span_of(field), units[unit].suffix))
        unit++;
    const char *help = counter_help(group, field);
    metric self = {.multiplier = units[unit].multiplier, .divisor = units[unit].divisor};
    snprintf(self.name, sizeof self.name, "ripplecache_%s%s_%.*s%s%s", scope, group,
             (int)(strlen(field) - strlen(units[unit].suffix)), field, units[unit].base_unit,
             help && strcmp(field, "total") != 0 ? "_total" : "");
    if (help)
        text_printf(out, "# HELP %s %s\n# TYPE %s counter\n", self.name, help, self.name);
    else
        text_printf(out, "# HELP %s From \"%s\" in the stats\n# TYPE %s gauge\n", self.name, group,
                    self.name);
    return self;
}

static metric declare(text *out, const char *group, const char *field)
{
    return declare_in(out, "", group, field);
}

/* Bytes outside ASCII are percent-encoded, since one that is not UTF-8 would fail the whole scrape. */
static void add_escaped(text *out, const char *value)
{
    for (const unsigned char *each = (const unsigned char *)value; *each; each++) {
        if (*each == '"' || *each == '\\')
            text_printf(out, "\\%c", *each);
        else if (*each < ' ' || *each > '~')
            text_printf(out, "%%%02X", *each);
        else
            text_append(out, each, 1);
    }
}

/* Those of `object`, which may be NULL, and `state` if it is one of its fields. */
static void add_labels(text *out, const cJSON *object, const cJSON *state)
{
    char separator = '{';
    for (const cJSON *field = object ? object->child : NULL; field; field = field->next) {
        if (field != state && !is_label(field))
            continue;
        text_printf(out, "%c%s=\"", separator, field->string);
        if (cJSON_IsString(field))
            add_escaped(out, field->valuestring);
        else
            text_printf(out, "%d", field->valueint);
        text_add(out, "\"");
        separator = ',';
    }
    text_add(out, separator == ',' ? "} " : " ");
}

static void add_sample(text *out, const metric *self, const cJSON *labelled_by, const cJSON *field)
{
    text_add(out, self->name);
    add_labels(out, labelled_by, cJSON_IsString(field) ? field : NULL);
    double value = cJSON_IsNumber(field) ? field->valuedouble : !cJSON_IsFalse(field);
    text_printf(out, "%.16g\n", value * self->multiplier / self->divisor);
}

static bool is_sample(const cJSON *field)
{
    return (cJSON_IsNumber(field) || cJSON_IsBool(field) || cJSON_IsString(field)) && !is_label(field);
}

static const cJSON *first_with(const cJSON *list, const char *name)
{
    const cJSON *each = list->child;
    while (each && !member(each, name))
        each = each->next;
    return each;
}

/* A metric's samples must stand together, so the list is written a field at a time. */
static void add_list(text *out, const char *group, const cJSON *list)
{
    for (const cJSON *first = list->child; first; first = first->next) {
        for (const cJSON *field = cJSON_IsObject(first) ? first->child : NULL; field; field = field->next) {
            if (!is_sample(field) || first_with(list, field->string) != first)
                continue;
            metric declared = declare(out, group, field->string);
            for (const cJSON *each = first; each; each = each->next) {
                if (is_sample(member(each, field->string)))
                    add_sample(out, &declared, each, member(each, field->string));
            }
        }
    }
}

static double number_in(const cJSON *object, const char *name)
{
    return cJSON_GetNumberValue(member(object, name));
}

static void add_histogram(text *out, const cJSON *group, const cJSON *buckets)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "ripplecache_%s_seconds", group->string);
    text_printf(out, "# HELP %s From \"%s\" in the stats\n# TYPE %s histogram\n", name, group->string, name);
    for (const cJSON *each = buckets->child; each; each = each->next)
        text_printf(out, "%s_bucket{le=\"%g\"} %.16g\n", name, number_in(each, "le_ms") / 1000,
                    number_in(each, "count"));
    text_printf(out, "%s_bucket{le=\"+Inf\"} %.16g\n", name, number_in(group, "count"));
    text_printf(out, "%s_sum %.16g\n%s_count %.16g\n", name, number_in(group, "sum_ms") / 1000, name,
                number_in(group, "count"));
}

static void add_group(text *out, const cJSON *group)
{
    bool has_labels = false;
    for (const cJSON *field = group->child; field; field = field->next) {
        has_labels |= is_label(field);
        if (cJSON_IsArray(field)) {
            char name[NAME_SIZE / 2];
            snprintf(name, sizeof name, "%s_%s", group->string, field->string);
            add_list(out, name, field);
        } else if (is_sample(field)) {
            metric declared = declare(out, group->string, field->string);
            add_sample(out, &declared, cJSON_IsString(field) ? group : NULL, field);
        }
    }
    if (has_labels) {
        metric declared = declare(out, group->string, "info");
        add_sample(out, &declared, group, NULL);
    }
}

static const char *string_in(const cJSON *object, const char *name)
{
    const char *value = cJSON_GetStringValue(member(object, name));
    return value ? value : "";
}

/* These are families of their own, so that a sum over one of the node's counts nothing twice. A site's name
 * needs no escaping. */
static void add_site_counters(text *out, const cJSON *sites)
{
    for (const cJSON *group = sites->child->child; group; group = group->next) {
        for (const cJSON *field = cJSON_IsObject(group) ? group->child : NULL; field; field = field->next) {
            metric declared = declare_in(out, "site_", group->string, field->string);
            for (const cJSON *each = sites->child; each; each = each->next)
                text_printf(out, "%s{site=\"%s\"} %.16g\n", declared.name, string_in(each, "name"),
                            number_in(member(each, group->string), field->string));
        }
    }
}

static void add_site_origins(text *out, const cJSON *sites)
{
    static const char name[] = "ripplecache_site_origin_up";
    text_printf(out, "# HELP %s 0 if the latest request to the origin got no answer\n# TYPE %s gauge\n", name,
                name);
    for (const cJSON *each = sites->child; each; each = each->next) {
        const cJSON *origin;
        cJSON_ArrayForEach (origin, member(each, "origins")) {
            text_printf(out, "%s{site=\"%s\",role=\"%s\",url=\"", name, string_in(each, "name"),
                        string_in(origin, "role"));
            add_escaped(out, string_in(origin, "url"));
            text_printf(out, "\"} %d\n", strcmp(string_in(origin, "state"), "up") == 0);
        }
    }
}

static void add_sites(text *out, const site_table *all)
{
    cJSON *sites = site_stats_collect(all);
    if (sites && sites->child) {
        add_site_counters(out, sites);
        add_site_origins(out, sites);
    } else {
        out->failed = true;
    }
    cJSON_Delete(sites);
}

http_response serve_metrics(const admin_call *self)
{
    static const char headers[] = "Content-Type\0text/plain; version=0.0.4; charset=utf-8\0"
                                  "X-Content-Type-Options\0nosniff\0Cache-Control\0no-store";
    demand_batch_flush(self->demand);
    cJSON *stats = stats_collect(self->admin);
    text out = {.failed = !stats};
    for (const cJSON *group = stats ? stats->child : NULL; group; group = group->next) {
        const cJSON *buckets = member(group, "buckets");
        if (cJSON_IsArray(group))
            add_list(&out, group->string, group);
        else if (buckets)
            add_histogram(&out, group, buckets);
        else
            add_group(&out, group);
    }
    add_sites(&out, self->settings->sites);
    http_response response = out.failed
                                 ? admin_out_of_memory()
                                 : response_text(HTTP_OK, (span){headers, sizeof headers}, text_span(&out));
    cJSON_Delete(stats);
    text_free(&out);
    return response;
}
