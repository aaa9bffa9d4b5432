/* The node's counters, each declared once with its place in the stats and its meaning. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/* X(constant, group, name, description) */
#define COUNTERS(X)                                                                                          \
    X(REQUESTS_HITS, "requests", "hits", "Requests answered with a fresh stored response")                   \
    X(REQUESTS_MISSES, "requests", "misses", "Requests that started a fetch")                                \
    X(REQUESTS_COLLAPSED, "requests", "collapsed", "Requests that joined a fetch in progress")               \
    X(REQUESTS_REVALIDATED, "requests", "revalidated", "Requests whose stored response upstream confirmed")  \
    X(REQUESTS_STALE, "requests", "stale", "Requests answered with an expired stored response")              \
    X(REQUESTS_PASSED, "requests", "passed", "Requests relayed without the cache")                           \
    X(REQUESTS_REFUSED, "requests", "refused", "Requests turned away as malformed or past a limit")          \
    X(REQUESTS_ERRORS, "requests", "errors", "Requests answered 502 or 504 because upstream failed")         \
    X(REQUESTS_PREFLIGHTS, "requests", "preflights", "CORS preflights answered here")                        \
    X(REQUESTS_PREFETCHED, "requests", "prefetched", "Hits that were the first use of a prefetch")           \
    X(RESPONSES_2XX, "responses", "status_2xx", "Proxied responses that were a success")                     \
    X(RESPONSES_3XX, "responses", "status_3xx", "Proxied responses that were a redirect or a 304")           \
    X(RESPONSES_4XX, "responses", "status_4xx", "Proxied responses that were a client error")                \
    X(RESPONSES_5XX, "responses", "status_5xx", "Proxied responses that were a server error")                \
    X(BYTES_SERVED, "bytes", "served", "Body bytes handed to clients")                                       \
    X(BYTES_FROM_CACHE, "bytes", "from_cache", "Served bytes that came from the store")                      \
    X(BYTES_SENDFILE, "bytes", "sendfile", "Served bytes that went by sendfile")                             \
    X(BYTES_FROM_ORIGIN, "bytes", "from_origin", "Body bytes received from the origin")                      \
    X(BYTES_FROM_PEERS, "bytes", "from_peers", "Body bytes fetched from parents, siblings and children")     \
    X(UPSTREAM_REQUESTS, "upstream", "requests", "Requests sent upstream")                                   \
    X(UPSTREAM_FAILURES, "upstream", "failures", "Upstream requests that ended without a whole response")    \
    X(UPSTREAM_4XX, "upstream", "status_4xx", "Client errors that upstream answered with")                   \
    X(UPSTREAM_5XX, "upstream", "status_5xx", "Server errors that upstream answered with")                   \
    X(UPSTREAM_FAILOVERS, "upstream", "failovers", "Requests sent because another source had failed")        \
    X(UPSTREAM_GIVEN_UP, "upstream", "given_up",                                                             \
      "Fetches whose viewers had left, ended for the sake of others")                                        \
    X(UPSTREAM_RESUMES, "upstream", "resumes", "Cut bodies that another source carried on")                  \
    X(UPSTREAM_DETOURS, "upstream", "detours", "Requests sent to a peer in search of a way to the origin")   \
    X(UPSTREAM_SIBLING_HITS, "upstream", "sibling_hits", "Misses that a sibling answered")                   \
    X(MOVES_CLIMBED, "moves", "climbed", "Objects fetched through a parent to be kept here or below")        \
    X(MOVES_OFFERED, "moves", "offered", "Evicted objects offered to a parent")                              \
    X(MOVES_UPLOADED, "moves", "uploaded", "Objects that a parent took")                                     \
    X(MOVES_UPLOADED_BYTES, "moves", "uploaded_bytes", "Body bytes sent to parents")                         \
    X(MOVES_RECEIVED, "moves", "received", "Uploads taken from children")                                    \
    X(MOVES_REFUSED, "moves", "refused", "Uploads turned away as replayed, altered or overtaken by a purge") \
    X(PREFETCH_STARTED, "prefetch", "started", "Fetches made ahead of a viewer")                             \
    X(PREFETCH_USED, "prefetch", "used", "Prefetches that a viewer then asked for")                          \
    X(PREFETCH_WASTED, "prefetch", "wasted", "Prefetches that failed, or that nobody asked for in time")     \
    X(PREFETCH_USED_BYTES, "prefetch", "used_bytes", "Body bytes of the used prefetches")                    \
    X(PREFETCH_WASTED_BYTES, "prefetch", "wasted_bytes", "Body bytes of the wasted prefetches")              \
    X(PREFETCH_SKIPPED_MEMORY, "prefetch", "skipped_memory", "Prefetches that the buffer had no room for")   \
    X(PREFETCH_SKIPPED_BUSY, "prefetch", "skipped_busy", "Prefetches past a limit on fetches")               \
    X(PREFETCH_SKIPPED_LINK, "prefetch", "skipped_link", "Prefetches that upstream was too slow for")        \
    X(QOE_SEGMENTS, "qoe", "segments", "Video segments that viewers asked for")                              \
    X(QOE_SWITCHES, "qoe", "switches", "Changes of bitrate between a viewer's segments")                     \
    X(QOE_STARVATIONS, "qoe", "starvations", "Requests in which a player said that its buffer ran dry")      \
    X(QOE_HEAD_STARTS, "qoe", "head_starts", "Misses that were held back until they could flow faster")      \
    X(QOE_CAPPED, "qoe", "capped", "Responses that advised less than the top bitrate")                       \
    X(QOE_REWARD, "qoe", "reward", "The cache reward of all hits")                                           \
    X(STORE_PURGED, "store", "purged", "Objects dropped by purges")                                          \
    X(STORE_EVICTIONS, "store", "evictions", "Objects dropped to make room")                                 \
    X(DISK_WRITES, "disk", "writes", "Objects written to the disk")                                          \
    X(DISK_WRITTEN_BYTES, "disk", "written_bytes", "Body bytes written to the disk")                         \
    X(DISK_READS, "disk", "reads", "Bodies read or opened from the disk")                                    \
    X(DISK_WRITE_ERRORS, "disk", "write_errors", "Writes and removals that failed")                          \
    X(DISK_DAMAGED, "disk", "damaged", "Records dropped as torn, damaged or another origin's")               \
    X(DISK_UNSAVED_DROPPED, "disk", "unsaved_dropped", "Objects that left memory before they were written")  \
    X(CATALOG_MANIFESTS, "catalog", "manifests", "Manifests read")                                           \
    X(CATALOG_INDEXES, "catalog", "indexes", "Segment indexes read from single-file representations")        \
    X(CATALOG_REWRITES, "catalog", "rewrites", "Manifests rewritten to keep viewers on the cache")           \
    X(CATALOG_PARSE_ERRORS, "catalog", "parse_errors", "Manifests that could not be read")

#define COUNTER_CONSTANT(constant, group, name, description) constant,
typedef enum { COUNTERS(COUNTER_CONSTANT) COUNTER_COUNT } counter;
#undef COUNTER_CONSTANT

typedef struct {
    const char *group, *name, *description;
} counter_info;

extern const counter_info counter_table[COUNTER_COUNT];

/* Safe from any thread, and uncontended: each thread adds to a set of its own. */
void counter_add(counter which, uint64_t amount);
uint64_t counter_read(counter which); /* for the whole node */

/* The counters before this one are also kept by site. */
enum { SITE_COUNTER_COUNT = UPSTREAM_GIVEN_UP };

typedef struct site_counters site_counters;

/* The same for the same name, until the process ends, so a site's counts outlast a reload. NULL without
 * memory. */
site_counters *site_counters_named(const char *name);
/* Counts for the node too. */
void site_counter_add(site_counters *self, counter which, uint64_t amount);
uint64_t site_counter_read(const site_counters *self, counter which);
/* The site's fetches in flight. */
atomic_uint *site_counters_fetches(site_counters *self);
