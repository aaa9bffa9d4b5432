/* Keeps the table in step with the configuration: a sibling for each URL, a parent for each address. */
#include "server/peer/mesh_state.h"

#include "server/base/address.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <netdb.h>
#include <string.h>

/* An empty address leaves the URL's host to libcurl. */
typedef struct {
    size_t count;
    char targets[POLICY_MAX_PARENTS][PEER_ADDRESS_SIZE];
} address_list;

static void look_up(const char *host, address_list *found)
{
    struct in_addr literal;
    struct addrinfo *answers;
    if (host[0] == '[' || inet_pton(AF_INET, host, &literal) == 1 ||
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &answers) != 0)
        return;
    for (const struct addrinfo *each = answers; each && found->count < POLICY_MAX_PARENTS;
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

static bool is_configured_as(const peer *each, relation kind, const char *url)
{
    return each->in_use && !each->retired && !each->learned && each->route.relation == kind &&
           strcmp(each->url, url) == 0;
}

/* With a NULL `address`, any will do. */
static bool is_listed(const mesh *self, relation kind, const char *url, const char *address)
{
    for (size_t i = 0; i < self->peer_count; i++) {
        if (is_configured_as(&self->peers[i], kind, url) &&
            (!address || strcmp(self->peers[i].address, address) == 0))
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

static void update_peers(mesh *self, relation kind, const char *url, address_list *found)
{
    /* A failed look-up keeps the addresses that were known. */
    if (found->count == 0 && is_listed(self, kind, url, NULL))
        return;
    if (found->count == 0)
        found->count = 1;
    for (size_t i = 0; i < self->peer_count; i++) {
        peer *each = &self->peers[i];
        each->retired |= is_configured_as(each, kind, url) && !has_target(found, each->address);
    }
    for (size_t i = 0; i < found->count; i++) {
        if (!is_listed(self, kind, url, found->targets[i]))
            mesh_add_peer(self, kind, url, found->targets[i]);
    }
}

static void retire_unlisted(mesh *self, relation kind, const string_list *urls)
{
    for (size_t i = 0; i < self->peer_count; i++) {
        peer *each = &self->peers[i];
        bool listed = each->learned || each->route.relation != kind;
        for (size_t j = 0; j < urls->count; j++)
            listed |= strcmp(each->url, urls->items[j]) == 0;
        each->retired |= !listed;
    }
}

static void follow_list(mesh *self, relation kind, const string_list *urls)
{
    mesh_lock(self);
    retire_unlisted(self, kind, urls);
    mesh_unlock(self);
    for (size_t i = 0; i < urls->count && !self->stopping; i++) {
        address_list found = {0};
        if (kind == RELATION_PARENT)
            find_addresses(urls->items[i], &found);
        mesh_lock(self);
        update_peers(self, kind, urls->items[i], &found);
        mesh_unlock(self);
    }
}

void resolver_run(task *work)
{
    mesh *self = CONTAINER_OF(work, mesh, resolve_task);
    const config *settings = mesh_settings(self);
    follow_list(self, RELATION_SIBLING, &settings->siblings);
    follow_list(self, RELATION_PARENT, &settings->parents);
    mesh_lock(self);
    self->resolved = true;
    mesh_unlock(self);
    self->resolving = false;
}
