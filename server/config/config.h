/* A node's settings, from the command line and an INI file. Immutable once loaded. */
#pragma once

#include "policies/policy.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

typedef struct {
    char **items;
    size_t count;
} string_list;

typedef struct {
    struct sockaddr_storage address;
    socklen_t length;
} listen_address;

typedef enum { CORS_OPEN, CORS_LISTED, CORS_ORIGIN, CORS_OFF } cors_mode;

typedef struct {
    char *origin;          /* a URL with no trailing slash, or a folder's real path */
    bool origin_is_folder; /* derived from `origin` */
    char *origin_ca_file;  /* NULL for the system's authorities */
    listen_address listen;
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
    bool cmsd;
    int64_t segment_ttl_ms;
    int64_t manifest_ttl_ms;
    string_list ignored_arguments;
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

    cors_mode cors;
    string_list cors_sites; /* lower case, no trailing slash; set when `cors` is CORS_LISTED */
    char *admin_token;      /* the contents of --admin-token-file, trimmed; NULL without one */

    char *tls_certificate_file, *tls_key_file; /* both or neither */
    char *signing_key;                         /* the contents of --signing-key-file; NULL without one */

    char *log_file, *access_log; /* NULL for standard error, and for no access log */
    char *access_log_format;

    uint64_t max_connections, max_fills, max_transit_size;
    int64_t request_timeout_ms, drain_timeout_ms;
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

static inline const char *config_scheme(const config *settings)
{
    return settings->tls_certificate_file ? "https" : "http";
}
