#include "policies/reference/network.h"

#include <stdbool.h>

static void find_routes_to(network *self, int target)
{
    int distances[MAX_VERTICES];
    for (int vertex = 0; vertex < MAX_VERTICES; vertex++) {
        distances[vertex] = vertex == target ? 0 : NO_LINK;
        self->first_links[vertex][target] = NO_LINK;
    }
    bool grown = true;
    for (int reach = 0; grown; reach++) {
        grown = false;
        for (int i = 0; i < 2 * self->link_count; i++) {
            int near = self->links[i / 2].ends[i % 2], far = self->links[i / 2].ends[1 - i % 2];
            if (distances[near] == reach && distances[far] == NO_LINK && far < MAX_NODES) {
                distances[far] = reach + 1;
                self->first_links[far][target] = (int16_t)(i / 2);
                grown = true;
            }
        }
    }
}

void network_find_routes(network *self)
{
    for (int target = 0; target < MAX_VERTICES; target++)
        find_routes_to(self, target);
}

int network_distance(const network *self, int from, int to)
{
    int links = 0;
    for (; from != to; from = network_next(self, from, to), links++)
        if (self->first_links[from][to] == NO_LINK)
            return NO_LINK;
    return links;
}
