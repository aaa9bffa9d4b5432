/* What the files of `warm` share. A plan lists objects, and loading it knows nothing of manifests. */
#pragma once

#include "server/http/site_route.h"
#include "server/store/entry.h"

#include <cJSON.h>
#include <curl/curl.h>

enum { WARM_MAX_OBJECTS = 500 * 1000, WARM_MAX_PARALLEL = 32 };

typedef struct {
    char *ca_file, *admin_token, *plan_file;
    const char *host;                    /* the viewers'; NULL for the one in each URL */
    const char *only_site;               /* of a plan; NULL for all */
    string_list site_hosts;              /* each is SITE=HOST */
    string_list admin_urls;              /* none, or one for each node */
    uint64_t parallel, viewers, minutes; /* 0 minutes is all of them */
    uint64_t min_kbps, max_kbps;
    struct curl_slist *headers;
    /* Of the node in hand, each a scheme, a host and a port. Requests go nowhere else. */
    text node, admin; /* `admin` is empty unless the admin routes have an address of their own */
    text viewed;      /* `node` as viewers know it: with `host`, if there is one */
} warm_options;

/* A whole resource, or one slice of it. */
typedef struct {
    char *path;
    uint64_t slice;
    bool loaded, kept;
} warm_object;

typedef struct {
    text objects; /* of warm_object, which own their paths */
    size_t count, elsewhere;
    int64_t pinned_until_s; /* 0 unless the node is to pin them */
} warm_plan;

/* One connection, for one thread at a time. */
typedef struct {
    const warm_options *options;
    CURL *handle;
    struct curl_slist *connect_to;
    /* Of the latest request. */
    long status;
    uint64_t bytes;
    text path; /* after redirects */
    char cause[CURL_ERROR_SIZE];
} warm_client;

typedef struct {
    const char *path;
    const mpd_range *range; /* may be NULL */
    text *body;             /* NULL discards it */
    bool only_if_cached;
} warm_request;

/* warm_client.c */

/* Appends the scheme, host and port of an http or https URL to `node`, and the rest to `path`. */
bool warm_split_url(const char *url, text *node, text *path);
/* Sets `path` if the URL is on the node. `from` is the path that led to it, whose site's route it keeps, and
 * may lie in `path`. */
bool warm_path_on_node(const warm_options *options, const char *url, const char *from, text *path);
/* The Host that the node is sent. */
span warm_host(const warm_options *options);
/* These fill in `cause` when they fail. */
bool warm_get(warm_client *self, warm_request request);
/* Asks the node to pin the object, or with a time of 0 to expect viewers for it. */
bool warm_announce(warm_client *self, const warm_object *object, int64_t pinned_until_s);
bool warm_get_stats(warm_client *self, text *body);
/* The size of the file that the latest response was a part of; 0 if it did not say. */
uint64_t warm_file_size(warm_client *self);
void warm_client_close(warm_client *self);
/* The path without what may be a secret, for messages. */
span warm_shown_path(const char *path);

/* warm_plan.c */

/* On failure it has printed the cause. */
bool warm_plan_title(warm_plan *self, const warm_options *options, const char *path);
bool warm_plan_add(warm_plan *self, const char *path, uint64_t slice);
void warm_plan_free(warm_plan *self);

/* warm_placement.c: the node's part of the plan file, with `prefix` before each path. It too prints the
 * cause. */
bool warm_plan_from_file(warm_plan *self, const warm_options *options, const char *prefix);

/* warm_sites.c: as much of each site as site_choose needs, pointing into `stats`. False without memory. */
bool warm_sites_read(site_table *self, const cJSON *stats);
void warm_sites_free(site_table *self);

/* warm_load.c: loads the plan, prints the outcome and returns the exit status. */
int warm_load(warm_plan *plan, const warm_options *options);
