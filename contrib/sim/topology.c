#include "contrib/sim/topology.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/fields.h"
#include "policies/tiers.h"

#include <math.h>
#include <stdio.h>
#include <strings.h>

enum { PLACE_BYTES = 48 };

typedef struct {
    uint64_t bytes;
    double share;
} capacity;

static const char *const interarrival_names[] = {"poisson", "pareto", NULL};

static const field audience_fields[] = {
    {"titles", FIELD_COUNT, offsetof(audience, titles), .least = 1, .most = 1e7},
    {"zipf", FIELD_NUMBER, offsetof(audience, zipf), .most = 10},
    {"arrivals_per_second", FIELD_NUMBER, offsetof(audience, arrivals_per_second), .least = 1e-4,
     .most = 1e6},
    {"interarrival", FIELD_CHOICE, offsetof(audience, interarrival), .choices = interarrival_names},
    {"own_titles", FIELD_FLAG, .offset = offsetof(audience, own_titles)},
    {0},
};

static const field node_fields[] = {
    {"name", FIELD_STRING, .required = true},
    {"parent", .type = FIELD_STRING},
    {"capacity", FIELD_COUNT, offsetof(capacity, bytes), .most = 1e15},
    {"capacity_share", FIELD_NUMBER, offsetof(capacity, share), .most = 1},
    {"audience", .type = FIELD_OBJECT},
    {0},
};

static const char *string_at(const cJSON *object, const char *key)
{
    return cJSON_GetStringValue(cJSON_GetObjectItem(object, key));
}

/* Among the first `count`. ORIGIN if there is none. */
static int node_named(const cJSON *nodes, int count, const char *name)
{
    for (int i = 0; i < count; i++)
        if (strcasecmp(string_at(cJSON_GetArrayItem(nodes, i), "name"), name) == 0)
            return i;
    return ORIGIN;
}

static int children_of(const scenario *self, int parent)
{
    int count = 0;
    for (int i = 0; i < self->node_count; i++)
        count += self->nodes[i].parent == parent;
    return count;
}

static bool join_parent(scenario *self, const cJSON *nodes, const char *name, const char *place, text *error)
{
    int parent = node_named(nodes, self->node_count, name);
    if (parent == ORIGIN)
        return fields_refuse(error, place, "parent", "no earlier node is named \"%.64s\"; list parents first",
                             name);
    if (children_of(self, parent) == POLICY_MOST_CHILDREN)
        return fields_refuse(error, place, "parent", "a node has at most %d children", POLICY_MOST_CHILDREN);
    int tiers = 1;
    for (int above = parent; above != ORIGIN; above = self->nodes[above].parent)
        tiers++;
    if (tiers > MOST_TIERS)
        return fields_refuse(error, place, "parent", "a path has at most %d tiers", MOST_TIERS);
    self->nodes[self->node_count].parent = parent;
    return true;
}

static bool add_node(scenario *self, const cJSON *nodes, capacity *room, text *error)
{
    int index = self->node_count;
    const cJSON *node = cJSON_GetArrayItem(nodes, index);
    char place[PLACE_BYTES];
    snprintf(place, sizeof place, "nodes[%d]", index);
    if (!fields_read(node, place, node_fields, room, error))
        return false;
    if (cJSON_HasObjectItem(node, "capacity") == cJSON_HasObjectItem(node, "capacity_share"))
        return fields_refuse(error, place, "capacity", "give either this or capacity_share");
    if (node_named(nodes, index, string_at(node, "name")) != ORIGIN)
        return fields_refuse(error, place, "name", "an earlier node has this name");
    self->nodes[index].parent = ORIGIN;
    const char *parent = string_at(node, "parent");
    if (parent && !join_parent(self, nodes, parent, place, error))
        return false;
    self->node_count++;
    return true;
}

static bool add_audience(scenario *self, int index, const cJSON *own, const audience *usual, text *error)
{
    char place[PLACE_BYTES];
    snprintf(place, sizeof place, "nodes[%d].audience", index);
    audience *viewers = &self->audiences[index];
    *viewers = *usual;
    self->nodes[index].has_viewers = true;
    if (own && !fields_read(own, place, audience_fields, viewers, error))
        return false;
    if (viewers->titles == 0)
        return fields_refuse(error, own ? place : "audience", "titles", "is missing");
    if (viewers->interarrival == INTERARRIVAL_PARETO && self->requests)
        return fields_refuse(error, own ? place : "audience", "interarrival",
                             "\"pareto\" needs duration_seconds in place of requests");
    return true;
}

/* The shared titles come first. An audience without viewers has none. */
static void number_titles(scenario *self)
{
    for (int i = 0; i < self->node_count; i++)
        if (!self->audiences[i].own_titles && self->audiences[i].titles > self->title_count)
            self->title_count = (uint32_t)self->audiences[i].titles;
    for (int i = 0; i < self->node_count; i++) {
        if (self->audiences[i].own_titles) {
            self->audiences[i].first_title = self->title_count;
            self->title_count += (uint32_t)self->audiences[i].titles;
        }
    }
}

bool topology_read(scenario *self, const cJSON *root, text *error)
{
    audience usual = {.zipf = 0.8, .arrivals_per_second = 1};
    const cJSON *given = cJSON_GetObjectItem(root, "audience");
    if (given && !fields_read(given, "audience", audience_fields, &usual, error))
        return false;

    const cJSON *nodes = cJSON_GetObjectItem(root, "nodes");
    capacity rooms[MOST_NODES] = {0};
    while (self->node_count < cJSON_GetArraySize(nodes))
        if (!add_node(self, nodes, &rooms[self->node_count], error))
            return false;
    for (int i = 0; i < self->node_count; i++) {
        const cJSON *own = cJSON_GetObjectItem(cJSON_GetArrayItem(nodes, i), "audience");
        if ((own || children_of(self, i) == 0) && !add_audience(self, i, own, &usual, error))
            return false;
    }
    number_titles(self);
    /* A catalogue too large for this to fit is refused by the caller. */
    for (int i = 0; i < self->node_count; i++)
        self->nodes[i].capacity =
            rooms[i].bytes + (uint64_t)fmin(round(rooms[i].share * catalogue_bytes(self)), 1e18);
    return true;
}
