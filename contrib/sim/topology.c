#include "contrib/sim/topology.h"

#include "contrib/sim/fields.h"
#include "contrib/sim/links.h"
#include "policies/tiers.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { PLACE_BYTES = 48 };

typedef struct {
    uint64_t bytes;
    double share;
} capacity;

static const char *const interarrival_names[] = {"poisson", "pareto", NULL};

static const field audience_fields[] = {
    {"titles", FIELD_COUNT, offsetof(audience, titles), .min = 1, .max = 1e7},
    {"zipf", FIELD_NUMBER, offsetof(audience, zipf), .max = 10},
    {"arrivals_per_second", FIELD_NUMBER, offsetof(audience, arrivals_per_second), .min = 1e-4, .max = 1e6},
    {"interarrival", FIELD_CHOICE, offsetof(audience, interarrival), .choices = interarrival_names},
    {"own_titles", FIELD_FLAG, .offset = offsetof(audience, own_titles)},
    {0},
};

static const field node_fields[] = {
    {"name", FIELD_STRING, .required = true},
    {"parent", .type = FIELD_STRING},
    {"capacity", FIELD_COUNT, offsetof(capacity, bytes), .max = 1e15},
    {"capacity_share", FIELD_NUMBER, offsetof(capacity, share), .max = 1},
    {"link", .type = FIELD_OBJECT},
    {"audience", .type = FIELD_OBJECT},
    {0},
};

int topology_node_named(const scenario *self, const char *name)
{
    for (int i = 0; i < self->node_count; i++)
        if (strcasecmp(self->names[i], name) == 0)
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

static bool join_parent(scenario *self, const char *name, const char *place, text *error)
{
    int parent = topology_node_named(self, name);
    if (parent == ORIGIN)
        return fields_refuse(error, place, "parent", "no earlier node is named \"%.64s\"; list parents first",
                             name);
    if (children_of(self, parent) == POLICY_MAX_CHILDREN)
        return fields_refuse(error, place, "parent", "a node has at most %d children", POLICY_MAX_CHILDREN);
    int tiers = 1;
    for (int above = parent; above != ORIGIN; above = self->nodes[above].parent)
        tiers++;
    if (tiers > MAX_TIERS)
        return fields_refuse(error, place, "parent", "a path has at most %d tiers", MAX_TIERS);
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
    int sizes = cJSON_HasObjectItem(node, "capacity") + cJSON_HasObjectItem(node, "capacity_share");
    if (sizes > 1 || (sizes == 0 && self->total_capacity_share < 0))
        return fields_refuse(error, place, "capacity", "give either this or capacity_share");
    if (sizes == 0)
        room->share = self->total_capacity_share / cJSON_GetArraySize(nodes);
    const char *name = fields_string(node, "name");
    if (strlen(name) >= NODE_NAME_BYTES)
        return fields_refuse(error, place, "name", "has at most %d bytes", NODE_NAME_BYTES - 1);
    if (topology_node_named(self, name) != ORIGIN)
        return fields_refuse(error, place, "name", "an earlier node has this name");
    snprintf(self->names[index], NODE_NAME_BYTES, "%s", name);
    self->nodes[index].parent = ORIGIN;
    const char *parent = fields_string(node, "parent");
    if (parent && !join_parent(self, parent, place, error))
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
    capacity rooms[MAX_NODES] = {0};
    while (self->node_count < cJSON_GetArraySize(nodes))
        if (!add_node(self, nodes, &rooms[self->node_count], error))
            return false;
    for (int i = 0; i < self->node_count; i++) {
        const cJSON *own = cJSON_GetObjectItem(cJSON_GetArrayItem(nodes, i), "audience");
        if ((own || children_of(self, i) == 0) && !add_audience(self, i, own, &usual, error))
            return false;
    }
    number_titles(self);
    for (int i = 0; i < self->node_count; i++) {
        self->nodes[i].capacity = rooms[i].bytes;
        self->capacity_shares[i] = rooms[i].share;
    }
    return links_read(self, root, error);
}

void topology_size_nodes(scenario *self, double bytes)
{
    for (int i = 0; i < self->node_count; i++)
        if (self->capacity_shares[i] > 0)
            self->nodes[i].capacity = (uint64_t)fmin(round(self->capacity_shares[i] * bytes), 1e16);
}
