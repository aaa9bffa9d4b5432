/* A node's settings, from the command line, the environment and an INI file. Immutable once loaded. */
#pragma once

#include "policies/policy.h"
#include "server/base/text.h"

#include <netinet/in.h>
#include <regex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

typedef struct {
    char **items;
    size_t count;
} string_list;

bool string_list_has(const string_list *list, const char *item); /* ignores case */

typedef struct {
    struct sockaddr_storage address;
    socklen_t length;
} listen_address;

typedef struct {
    regex_t compiled;
    char source[];
} path_pattern;

typedef enum { CORS_OPEN, CORS_LISTED, CORS_ORIGIN, CORS_OFF } cors_mode;

/* A block of addresses. IPv4 is mapped into IPv6. */
typedef struct {
    struct in6_addr first;
    unsigned bits;
} address_block;

typedef struct {
    address_block *items;
    size_t count;
} block_list;

#define UNSET_MS INT64_C(-1)

/* Stands for the address of a folder, and of an origin that there is none of. */
#define FOLDER_URL "http://folder.invalid"

typedef struct site site;
typedef struct site_table site_table;

/* The top level of a configuration, or what its site and path rules make of that for one request: see
 * sites.h. Only the top level owns what its fields point to. */
typedef struct {
    const site_table *sites;
    const site *site;

    /* Each a URL with no trailing slash, or a folder's real path. Only the default site may lack `origin`. */
    char *origin, *backup_origin;
    char *origin_ca_file;                     /* NULL for the system's authorities */
    char *origin_host;                        /* in lower case; NULL for the one in the origin's URL */
    bool sends_viewer_host;                   /* derived from `origin_host` */
    text origin_headers, origin_file_headers; /* packed fields, and secret */
    char *s3_region;
    struct s3_credentials *s3_credentials; /* there are some whenever there is a region */
    /* Derived: tells apart settings under which one key names different objects. Never 0. */
    uint32_t origin_tag;
    struct folder_server *folder_server; /* set by the runtime, if any origin is a folder */

    listen_address listen, listen_tls, listen_admin; /* `length` is 0 if it is not given */
    bool http2;
    block_list trusted_proxies;
    char *name;
    uint64_t workers;

    uint64_t cache_size;
    char *cache_dir; /* NULL for memory alone; given together with `disk_size` */
    uint64_t disk_size;
    uint64_t max_object_size;
    uint64_t catalog_size;
    char *policy;
    char *model_file;  /* given just when the policy needs one */
    uint64_t prefetch; /* segments ahead */
    bool cmsd, head_start;
    int64_t segment_ttl_ms;
    int64_t manifest_ttl_ms;
    int64_t forced_segment_ttl_ms, forced_ttl_ms, error_ttl_ms; /* each may be UNSET_MS */
    bool caches;
    string_list methods; /* in upper case; empty for any */
    string_list stripped_headers;
    text added_headers; /* packed fields */
    string_list ignored_arguments, keyed_arguments;
    path_pattern *ignored_in_path;
    string_list keyed_headers;
    string_list trusted_headers;
    uint16_t key_rule; /* derived: tells apart settings that leave different things out of the key; never 0 */

    string_list parents;  /* distinct URLs with no path or trailing slash; at most PEER_LIST_LIMIT */
    string_list siblings; /* likewise; none is also a parent */
    char *peer_secret;    /* the contents of --peer-secret-file, trimmed; NULL without one */
    char *advertised_url; /* NULL for the listening address, or the one that peers see */
    char *peer_ca_file;   /* NULL for the system's authorities */
    int64_t peer_timeout_ms;
    double upload_budget;
    double pinned_quotas[PARTITION_COUNT]; /* shares of the cache; 0 where not pinned */

    cors_mode cors;         /* derived from `cors_sites` */
    string_list cors_sites; /* in lower case with no trailing slash, or else the mode's word */
    char *admin_token;      /* the contents of --admin-token-file, trimmed; NULL without one */

    char *tls_certificate_file, *tls_key_file; /* both or neither */
    char *signing_key;                         /* the contents of --signing-key-file; NULL without one */

    char *log_file, *access_log; /* NULL for standard error, and for no access log */
    char *access_log_format;

    uint64_t max_client_connections; /* 0 for no limit */
    uint64_t max_connections, max_fills, max_transit_size;
    int64_t request_timeout_ms, drain_delay_ms, drain_timeout_ms;
    int64_t connect_timeout_ms;
    int64_t upstream_timeout_ms;
    int64_t idle_timeout_ms;

    bool check_only;

    string_list warnings; /* a line for each setting that is valid, but probably a mistake */
} config;

/* The settings in force. A reload swaps the pointer, and the old ones stay valid until the process ends. */
typedef const config *_Atomic current_config;

typedef enum {
    CONFIG_LOADED,
    CONFIG_HELP_PRINTED,
    CONFIG_VERSION_PRINTED,
    CONFIG_REFUSED /* `error` holds one line that names the cause */
} config_result;

enum { CONFIG_ERROR_SIZE = 512, NODE_NAME_LIMIT = 64, PEER_LIST_LIMIT = 32, SECRET_MINIMUM = 16 };

config_result config_load(int argc, char **argv, config **loaded, char error[CONFIG_ERROR_SIZE]);
void config_free(config *settings);

static inline bool origin_is_folder(const char *origin)
{
    return origin && origin[0] == '/';
}

/* What the references in its responses are relative to. */
static inline const char *origin_base_url(const char *origin)
{
    return !origin || origin_is_folder(origin) ? FOLDER_URL : origin;
}
