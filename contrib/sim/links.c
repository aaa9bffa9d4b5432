#include "contrib/sim/links.h"

#include "contrib/sim/fields.h"
#include "contrib/sim/topology.h"
#include "policies/tiers.h"

#include <stdio.h>

enum { PLACE_BYTES = 48 };

typedef struct {
    double bandwidth, delay_ms;
} speed;

#define SPEED_FIELDS                                                                                         \
    {"bandwidth", FIELD_NUMBER, offsetof(speed, bandwidth), .min = 1000, .max = 1e14},                       \
    {                                                                                                        \
        "delay_ms", FIELD_NUMBER, offsetof(speed, delay_ms), .max = 10000                                    \
    }

static const field uplink_fields[] = {SPEED_FIELDS, {0}};
static const field origin_fields[] = {{"node", FIELD_STRING, .required = true}, SPEED_FIELDS, {0}};
static const field link_fields[] = {
    {"from", FIELD_STRING, .required = true}, {"to", FIELD_STRING, .required = true}, SPEED_FIELDS, {0}};

static void add_link(scenario *self, int from, int to, speed given)
{
    self->links.links[self->links.link_count++] =
        (network_link){{from, to}, given.bandwidth, given.delay_ms / 1000};
}

static bool read_end(const scenario *self, const cJSON *entry, const char *place, const char *key, int *node,
                     text *error)
{
    *node = topology_node_named(self, fields_string(entry, key));
    return *node != ORIGIN ||
           fields_refuse(error, place, key, "no node is named \"%.64s\"", fields_string(entry, key));
}

/* In a tree, a node's uplink has the node's own number. */
static bool read_uplinks(scenario *self, const cJSON *nodes, speed usual, text *error)
{
    for (int node = 0; node < self->node_count; node++) {
        char place[PLACE_BYTES];
        snprintf(place, sizeof place, "nodes[%d].link", node);
        const cJSON *own = cJSON_GetObjectItem(cJSON_GetArrayItem(nodes, node), "link");
        speed given = usual;
        int parent = self->nodes[node].parent;
        if (own && parent == ORIGIN && !self->is_tree)
            return fields_refuse(error, place, "", "the node has no parent; an origin names its own speed");
        if (own && !fields_read(own, place, uplink_fields, &given, error))
            return false;
        if (parent != ORIGIN || self->is_tree)
            add_link(self, node, parent == ORIGIN ? origin_vertex(0) : parent, given);
    }
    return true;
}

static bool read_list(scenario *self, const cJSON *root, bool of_origins, speed usual, text *error)
{
    const char *name = of_origins ? "origins" : "links";
    const cJSON *list = cJSON_GetObjectItem(root, name);
    for (int i = 0; i < cJSON_GetArraySize(list); i++) {
        const cJSON *entry = cJSON_GetArrayItem(list, i);
        char place[PLACE_BYTES];
        snprintf(place, sizeof place, "%s[%d]", name, i);
        speed given = usual;
        int from = 0, to = origin_vertex(i);
        if (!fields_read(entry, place, of_origins ? origin_fields : link_fields, &given, error) ||
            !read_end(self, entry, place, of_origins ? "node" : "from", &from, error) ||
            (!of_origins && !read_end(self, entry, place, "to", &to, error)))
            return false;
        if (from == to)
            return fields_refuse(error, place, "to", "is the same node as from");
        add_link(self, from, to, given);
    }
    return true;
}

static bool check_routes(const scenario *self, int origin, text *error)
{
    int children[MAX_VERTICES] = {0};
    for (int node = 0; node < self->node_count; node++) {
        int links = network_distance(&self->links, node, origin_vertex(origin));
        if (links == NO_LINK || links > MAX_TIERS)
            return fields_refuse(error, "", "origins",
                                 "node \"%s\" has no route of at most %d links to origins[%d]",
                                 self->names[node], MAX_TIERS, origin);
        int above = network_next(&self->links, node, origin_vertex(origin));
        if (++children[above] > POLICY_MAX_CHILDREN && above < MAX_NODES)
            return fields_refuse(error, "", "links", "more than %d nodes reach origins[%d] by way of \"%s\"",
                                 POLICY_MAX_CHILDREN, origin, self->names[above]);
    }
    return true;
}

bool links_read(scenario *self, const cJSON *root, text *error)
{
    speed usual = {.bandwidth = 1e9};
    const cJSON *given = cJSON_GetObjectItem(root, "link"), *origins = cJSON_GetObjectItem(root, "origins");
    self->is_tree = !origins;
    self->links.origin_count = origins ? cJSON_GetArraySize(origins) : 1;
    if ((given && !fields_read(given, "link", uplink_fields, &usual, error)) ||
        !read_uplinks(self, cJSON_GetObjectItem(root, "nodes"), usual, error) ||
        !read_list(self, root, false, usual, error) || !read_list(self, root, true, usual, error))
        return false;
    network_find_routes(&self->links);
    /* A request follows the parents, even where a link across the tree is shorter. */
    for (int node = 0; self->is_tree && node < self->node_count; node++)
        for (int above = node; above != ORIGIN;) {
            above = self->nodes[above].parent;
            self->links.first_links[node][above == ORIGIN ? origin_vertex(0) : above] = (int16_t)node;
        }
    for (int origin = 0; origin < self->links.origin_count; origin++)
        if (!check_routes(self, origin, error))
            return false;
    return true;
}
