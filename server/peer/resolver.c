/* Makes a parent of each address that a --parent's name has. */
#include "server/peer/mesh_state.h"

#include "server/runtime/listener.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <netdb.h>
#include <string.h>

/* An empty address leaves the URL's host to libcurl. */
typedef struct {
    size_t count;
    char targets[POLICY_MOST_PARENTS][PEER_ADDRESS_SIZE];
} address_list;

static void look_up(const char *host, address_list *found)
{
    struct in_addr literal;
    struct addrinfo *answers;
    if (host[0] == '[' || inet_pton(AF_INET, host, &literal) == 1 ||
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &answers) != 0)
        return;
    for (const struct addrinfo *each = answers; each && found->count < POLICY_MOST_PARENTS;
         each = each->ai_next)
        address_format(each->ai_addr, found->targets[found->count++]);
    freeaddrinfo(answers);
}

static void find_addresses(const char *url, address_list *found)
{
    CURLU *parts = curl_url();
    char *host = NULL;
    if (parts && curl_url_set(parts, CURLUPART_URL, url, 0) == CURLUE_OK &&
        curl_url_get(parts, CURLUPART_HOST, &host, 0) == CURLUE_OK)
        look_up(host, found);
    curl_free(host);
    curl_url_cleanup(parts);
}

/* With a NULL `address`, any of its addresses will do. */
static bool is_listed(const mesh *self, const char *url, const char *address)
{
    for (size_t i = 0; i < self->peer_count; i++) {
        const peer *each = &self->peers[i];
        if (each->in_use && !each->retired && each->configured_url == url &&
            (!address || strcmp(each->address, address) == 0))
            return true;
    }
    return false;
}

static bool has_target(const address_list *list, const char *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->targets[i], address) == 0)
            return true;
    }
    return false;
}

static void update_parents(mesh *self, const char *url, address_list *found)
{
    /* A failed look-up keeps the addresses that were known. */
    if (found->count == 0 && is_listed(self, url, NULL))
        return;
    if (found->count == 0)
        found->count = 1;
    for (size_t i = 0; i < self->peer_count; i++) {
        peer *each = &self->peers[i];
        if (each->in_use && each->configured_url == url && !has_target(found, each->address))
            each->retired = true;
    }
    for (size_t i = 0; i < found->count; i++) {
        peer *added = is_listed(self, url, found->targets[i])
                          ? NULL
                          : mesh_add_peer(self, RELATION_PARENT, url, found->targets[i]);
        if (added)
            added->configured_url = url;
    }
}

void resolver_run(task *work)
{
    mesh *self = CONTAINER_OF(work, mesh, resolve_task);
    const string_list *parents = &self->node->settings->parents;
    for (size_t i = 0; i < parents->count && !self->stopping; i++) {
        address_list found = {0};
        find_addresses(parents->items[i], &found);
        mesh_lock(self);
        update_parents(self, parents->items[i], &found);
        mesh_unlock(self);
    }
    mesh_lock(self);
    self->resolved = true;
    mesh_unlock(self);
    self->resolving = false;
}
