#include "server/admin/stats.h"

#include "policies/tiers.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/peer/mesh.h"
#include "server/playback/playback.h"
#include "server/proxy/fill_table.h"
#include "server/proxy/titles.h"
#include "server/runtime/learner.h"
#include "server/runtime/worker.h"

#include <stdlib.h>

enum { STATS_SCHEMA = 1 };

static cJSON *group(cJSON *root, const char *name)
{
    cJSON *found = cJSON_GetObjectItemCaseSensitive(root, name);
    return found ? found : cJSON_AddObjectToObject(root, name);
}

static void add_count(cJSON *object, const char *name, uint64_t value)
{
    cJSON_AddNumberToObject(object, name, (double)value);
}

static void add_node(cJSON *root, const node *self)
{
    cJSON *about = group(root, "node");
    uint64_t connections = 0;
    for (size_t i = 0; i < self->worker_count; i++)
        connections += self->workers[i]->connections;
    cJSON_AddStringToObject(about, "name", self->settings->name);
    cJSON_AddStringToObject(about, "version", PACKAGE_VERSION);
    cJSON_AddStringToObject(about, "policy", self->settings->policy);
    add_count(about, "workers", self->worker_count);
    add_count(about, "connections", connections);
    cJSON_AddNumberToObject(about, "uptime_s", (double)(clock_wall_ms() - self->started_ms) / 1000);
}

static void add_counters(cJSON *root)
{
    uint64_t requests = 0;
    for (counter each = 0; each < COUNTER_COUNT; each++) {
        uint64_t value = counter_read(each);
        double unit = each == QOE_REWARD ? 1000 : 1; /* it is counted in thousandths */
        cJSON_AddNumberToObject(group(root, counter_table[each].group), counter_table[each].name,
                                (double)value / unit);
        if (each <= REQUESTS_REFUSED)
            requests += value;
    }
    add_count(group(root, "requests"), "total", requests);
}

static void add_store(cJSON *root, node *self)
{
    store_usage usage = store_measure(self->store);
    cJSON *held = group(root, "store"), *partitions = cJSON_AddArrayToObject(root, "partitions");
    add_count(held, "objects", usage.objects);
    add_count(held, "bytes", usage.bytes);
    add_count(held, "charged_bytes", usage.charged_bytes);
    add_count(held, "capacity", usage.capacity);
    add_count(held, "held_objects", usage.held.objects);
    add_count(held, "held_bytes", usage.held.bytes);
    add_count(held, "files", body_open_files());
    for (unsigned i = 0; partitions && i < PARTITION_COUNT; i++) {
        cJSON *each = cJSON_CreateObject();
        cJSON_AddStringToObject(each, "name", partition_name((uint8_t)i));
        add_count(each, "min_bitrate", partition_floor((uint8_t)i));
        add_count(each, "objects", usage.partitions[i].objects);
        add_count(each, "bytes", usage.partitions[i].bytes);
        add_count(each, "quota", usage.partitions[i].quota);
        cJSON_AddItemToArray(partitions, each);
    }
}

static void add_disk(cJSON *root, node *self)
{
    disk_usage usage = self->disk ? disk_measure(self->disk) : (disk_usage){0};
    cJSON *about = group(root, "disk");
    cJSON_AddStringToObject(about, "state",
                            !self->disk       ? "off"
                            : usage.failing   ? "failing"
                            : usage.reloading ? "reloading"
                                              : "ready");
    add_count(about, "memory_bytes", usage.memory_bytes);
    add_count(about, "queued_bytes", usage.queued_bytes);
    add_count(about, "unsaved_objects", usage.unsaved_objects);
    add_count(about, "open_files", usage.open_files);
}

static void add_catalog(cJSON *root, node *self)
{
    mpd_catalog_usage usage = titles_measure(self->titles);
    cJSON *catalog = group(root, "catalog");
    add_count(catalog, "titles", usage.titles);
    add_count(catalog, "bytes", usage.bytes);
    add_count(catalog, "evictions", usage.evictions);
}

static cJSON *describe_peer(node *self, const peer_summary *peer)
{
    static const char *const relations[] = {"parent", "sibling", "child"};
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "name", peer->name);
    cJSON_AddStringToObject(about, "url", peer->url);
    if (peer->address[0])
        cJSON_AddStringToObject(about, "address", peer->address);
    cJSON_AddStringToObject(about, "relation", relations[peer->relation]);
    cJSON_AddStringToObject(about, "state", !peer->up ? "down" : peer->in_cycle ? "cycle" : "up");
    cJSON_AddBoolToObject(about, "cooperating", peer->cooperating);
    cJSON_AddNumberToObject(about, "rtt_ms", (double)peer->round_trip_us / 1000);
    add_count(about, "requests", peer->requests);
    add_count(about, "bytes_received", peer->bytes_received);
    if (peer->relation == RELATION_CHILD) {
        const policy *judge = store_lock_policy(self->store);
        uint64_t share = peer->child == NO_CHILD ? 0 : policy_child_share(judge, (unsigned)peer->child);
        store_unlock_policy(self->store);
        add_count(about, "share_bytes", share);
    }
    return about;
}

static void add_peers(cJSON *root, node *self)
{
    cJSON *peers = cJSON_AddArrayToObject(root, "peers");
    peer_summary *summaries = malloc(MAX_PEERS * sizeof *summaries);
    size_t count = peers && summaries ? mesh_summarise(self->mesh, summaries) : 0;
    for (size_t i = 0; i < count; i++)
        cJSON_AddItemToArray(peers, describe_peer(self, &summaries[i]));
    free(summaries);
}

cJSON *stats_collect(node *self)
{
    cJSON *root = cJSON_CreateObject();
    add_count(root, "schema", STATS_SCHEMA);
    add_node(root, self);
    add_counters(root);
    add_store(root, self);
    if (self->learner)
        learner_describe(self->learner, group(root, "model"));
    add_disk(root, self);
    add_catalog(root, self);
    add_count(group(root, "upstream"), "in_flight", fill_table_count(self->fills));
    add_peers(root, self);
    playback_describe(self, group(root, "qoe"), group(root, "latency"));
    return root;
}
