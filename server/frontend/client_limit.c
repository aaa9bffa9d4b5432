#include "server/frontend/client_limit.h"

#include "server/base/address.h"
#include "server/base/hash.h"
#include "server/base/log.h"
#include "server/http/trusted_proxy.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { SHARD_COUNT = 64, NETWORK_BYTES = 8 };

typedef struct {
    struct in6_addr address;
    uint32_t is_peer; /* not a bool, which would leave padding to be hashed */
} client_key;

typedef struct {
    pthread_mutex_t lock; /* no other is taken under it */
    client_record *records;
} shard;

struct client_record {
    client_key key;
    shard *home;
    uint64_t holders;
    UT_hash_handle hh;
};

struct client_limit {
    mesh *peers;
    shard shards[SHARD_COUNT];
};

client_limit *client_limit_create(mesh *peers)
{
    client_limit *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->peers = peers;
    for (size_t i = 0; i < SHARD_COUNT; i++)
        pthread_mutex_init(&self->shards[i].lock, NULL);
    return self;
}

void client_limit_free(client_limit *self)
{
    for (size_t i = 0; self && i < SHARD_COUNT; i++)
        assert(!self->shards[i].records);
    free(self);
}

static client_key viewer_key(struct in6_addr address)
{
    if (!IN6_IS_ADDR_V4MAPPED(&address))
        memset(address.s6_addr + NETWORK_BYTES, 0, sizeof address - NETWORK_BYTES);
    return (client_key){address, false};
}

/* A peer shares a shard with its network, so that one lock serves a look for both. */
static shard *lock_shard(client_limit *self, const struct in6_addr *address)
{
    client_key key = viewer_key(*address);
    /* The table's buckets go by the low bits of the same hash. */
    shard *home = &self->shards[(hash_secret(&key, sizeof key) >> 32) % SHARD_COUNT];
    pthread_mutex_lock(&home->lock);
    return home;
}

static client_record *find(shard *locked, client_key key)
{
    client_record *found;
    HASH_FIND(hh, locked->records, &key, sizeof key, found);
    return found;
}

/* Takes what `find` gave. NULL without memory, and the client then goes uncounted. */
static client_record *hold(shard *locked, client_record *found, client_key key)
{
    if (found) {
        found->holders++;
        return found;
    }
    client_record *added = malloc(sizeof *added);
    if (!added)
        return NULL;
    *added = (client_record){.key = key, .home = locked, .holders = 1};
    HASH_ADD(hh, locked->records, key, sizeof key, added);
    if (added->hh.tbl)
        return added;
    free(added);
    return NULL;
}

bool client_limit_take(client_limit *self, const config *settings, const struct sockaddr *client,
                       client_record **held)
{
    assert(!*held);
    uint64_t limit = settings->max_client_connections;
    if (!limit)
        return true;
    struct in6_addr address = address_as_ipv6(client);
    if (proxy_is_trusted(&settings->trusted_proxies, &address))
        return true;

    shard *locked = lock_shard(self, &address);
    client_record *found = find(locked, (client_key){address, true});
    if (!found)
        found = find(locked, viewer_key(address));
    bool has_room = !found || found->key.is_peer || found->holders < limit;
    if (has_room)
        *held = hold(locked, found, viewer_key(address));
    pthread_mutex_unlock(&locked->lock);
    /* The mesh has one lock for all workers, so it is asked last. */
    if (has_room || (self->peers && mesh_has_address(self->peers, &address)))
        return true;

    char description[ADDRESS_TEXT_SIZE];
    address_format(client, description);
    log_warn("refusing %s: it has reached --max-connections-per-client, %u", description, (unsigned)limit);
    return false;
}

void client_limit_release(client_record **held)
{
    client_record *self = *held;
    if (!self)
        return;
    *held = NULL;
    shard *home = self->home;
    pthread_mutex_lock(&home->lock);
    assert(self->holders > 0);
    if (--self->holders == 0) {
        HASH_DEL(home->records, self);
        free(self);
    }
    pthread_mutex_unlock(&home->lock);
}

void client_limit_exempt(client_limit *self, const struct sockaddr *client, client_record **held)
{
    client_key key = {address_as_ipv6(client), true};
    client_record *before = *held;
    shard *locked = lock_shard(self, &key.address);
    *held = hold(locked, find(locked, key), key);
    pthread_mutex_unlock(&locked->lock);
    client_limit_release(&before);
}

bool client_record_is_exempt(const client_record *self)
{
    return self && self->key.is_peer;
}
