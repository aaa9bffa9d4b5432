#include "server/admin/routes.h"

#include "policies/tiers.h"
#include "server/admin/site_stats.h"
#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/not_stored.h"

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

static void add_node(cJSON *root, const admin *self)
{
    cJSON *about = group(root, "node");
    const config *settings = *self->settings;
    cJSON_AddStringToObject(about, "name", settings->name);
    cJSON_AddStringToObject(about, "version", PACKAGE_VERSION);
    cJSON_AddStringToObject(about, "policy", settings->policy);
    add_count(about, "workers", settings->workers);
    add_count(about, "connections", *self->connections);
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
    for (not_stored why = NOT_STORED_NONE + 1; why < NOT_STORED_COUNT; why++)
        add_count(group(root, "not_stored"), not_stored_table[why].name, not_stored_count(why));
}

static void add_store(cJSON *root, const admin *self)
{
    store_usage usage = store_measure(self->store);
    cJSON *stored = group(root, "store"), *partitions = cJSON_AddArrayToObject(root, "partitions");
    add_count(stored, "objects", usage.objects);
    add_count(stored, "bytes", usage.bytes);
    add_count(stored, "charged_bytes", usage.charged_bytes);
    add_count(stored, "capacity", usage.capacity);
    add_count(stored, "held_objects", usage.pinned.objects);
    add_count(stored, "held_bytes", usage.pinned.bytes);
    add_count(stored, "files", body_open_files());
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

static void add_disk(cJSON *root, const admin *self)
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

static void add_catalog(cJSON *root, const admin *self)
{
    mpd_catalog_usage usage = catalog_measure(self->catalog);
    cJSON *about = group(root, "catalog");
    add_count(about, "titles", usage.titles);
    add_count(about, "bytes", usage.bytes);
    add_count(about, "evictions", usage.evictions);
}

static cJSON *describe_peer(const admin *self, const peer_summary *peer)
{
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "name", peer->name);
    cJSON_AddStringToObject(about, "url", peer->url);
    if (peer->address[0])
        cJSON_AddStringToObject(about, "address", peer->address);
    cJSON_AddStringToObject(about, "relation", relation_name(peer->relation));
    cJSON_AddStringToObject(about, "state", !peer->up ? "down" : peer->in_cycle ? "cycle" : "up");
    cJSON_AddBoolToObject(about, "cooperating", peer->cooperating);
    cJSON_AddNumberToObject(about, "rtt_ms", (double)peer->round_trip_us / 1000);
    add_count(about, "requests", peer->requests);
    add_count(about, "bytes_received", peer->bytes_received);
    if (peer->relation == RELATION_CHILD) {
        const policy *locked = store_lock(self->store);
        uint64_t share = peer->child == NO_CHILD ? 0 : policy_child_share(locked, (unsigned)peer->child);
        store_unlock(self->store);
        add_count(about, "share_bytes", share);
    }
    return about;
}

static void add_peers(cJSON *root, const admin *self)
{
    cJSON *peers = cJSON_AddArrayToObject(root, "peers");
    peer_summary *summaries = malloc(MAX_PEERS * sizeof *summaries);
    size_t count = peers && summaries ? mesh_summarise(self->mesh, summaries) : 0;
    for (size_t i = 0; i < count; i++)
        cJSON_AddItemToArray(peers, describe_peer(self, &summaries[i]));
    free(summaries);
}

cJSON *stats_collect(const admin *self)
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
    playback_describe(self->playback, group(root, "qoe"), group(root, "latency"));
    return root;
}

/* Kept out of stats_collect, whose every string becomes a label of some metric. Takes `sites`. */
static cJSON *collect_with_sites(const admin *self, cJSON *sites)
{
    cJSON *root = stats_collect(self), *title;
    cJSON_ArrayForEach (title, cJSON_GetObjectItemCaseSensitive(group(root, "qoe"), "titles"))
        site_stats_label_title(title);
    if (!cJSON_AddItemToObject(root, "sites", sites))
        cJSON_Delete(sites);
    return root;
}

http_response serve_stats(const admin_call *self)
{
    demand_batch_flush(self->demand);
    return admin_json(collect_with_sites(self->admin, site_stats_collect(self->settings->sites)));
}

void admin_print_stats(const admin *self, text *json)
{
    cJSON *stats = collect_with_sites(self, site_stats_summarise((*self->settings)->sites));
    char *printed = stats ? cJSON_PrintUnformatted(stats) : NULL;
    text_add(json, printed ? printed : "");
    cJSON_free(printed);
    cJSON_Delete(stats);
}
