#include "server/config/options.h"

#include "policies/policy.h"
#include "server/config/machine.h"
#include "server/config/sites.h"

#include <ctype.h>
#include <string.h>

#define FIELD(member) .offset = offsetof(config, member), .size = sizeof(((config *)0)->member)
#define FIXED(member) FIELD(member), .needs_restart = true
#define BY_PATH(member) FIELD(member), .scope = FOR_PATH
#define OF_ORIGIN(member) BY_PATH(member), .is_of_origin = true
#define LIFETIME(member) BY_PATH(member), .fallback = "off", .min = "0s", .max = "365d"

static const char *access_log_format_name(size_t index)
{
    static const char *const names[] = {"combined", "json"};
    return index < sizeof names / sizeof *names ? names[index] : NULL;
}

/* clang-format off */
const option_row option_table[] = {
    {"origin", &origin_type, OF_ORIGIN(origin),
     .help = "The server (http:// or https://) or folder to cache. Required, unless the file has sites."},
    {"backup-origin", &origin_type, OF_ORIGIN(backup_origin),
     .help = "Tried when the origin fails, or answers 5xx."},
    {"origin-host", &origin_host_type, OF_ORIGIN(origin_host),
     .help = "The Host that the origin is sent. The viewer's own becomes part of the key."},
    {"origin-header", &field_list_type, OF_ORIGIN(origin_headers), .is_secret = true,
     .help = "A header that is sent to the origin alone, and never logged."},
    {"origin-header-file", &field_file_type, OF_ORIGIN(origin_file_headers),
     .help = "Holds such headers, one a line."},
    {"origin-ca-file", &file_type, BY_PATH(origin_ca_file),
     .help = "PEM authorities that verify an HTTPS origin, in place of the system's."},
    {"s3-region", &region_type, OF_ORIGIN(s3_region),
     .help = "The origin is an S3 bucket in this region. Requests are signed, and only read objects."},
    {"s3-credentials-file", &s3_credentials_type, OF_ORIGIN(s3_credentials),
     .help = "AWS's credentials file, in place of its environment variables."},

    {"listen", &listen_type, FIXED(listen), .fallback = "127.0.0.1:8080",
     .help = "Where to serve. Port 0 picks a free one."},
    {"listen-tls", &listen_type, FIXED(listen_tls),
     .help = "Where to serve HTTPS, with plain HTTP on --listen."},
    {"http2", &on_off_type, FIELD(http2), .fallback = "on",
     .help = "Serve HTTP/2 to clients that ask for it."},
    {"listen-admin", &listen_type, FIXED(listen_admin),
     .help = "The one place for stats, metrics, the dashboard and purges."},
    {"trusted-proxy", &block_list_type, FIELD(trusted_proxies),
     .help = "A proxy whose X-Forwarded-For and X-Forwarded-Proto are believed."},
    {"name", &node_name_type, FIELD(name), .fallback = "the host name", .detect = machine_name,
     .help = "This node, in Cache-Status, Via and stats."},
    {"workers", &count_type, FIXED(workers), .fallback = "the usable cores", .detect = machine_cores,
     .min = "1", .max = "256",
     .help = "Threads that serve requests."},

    {"cache-size", &size_type, FIXED(cache_size), .fallback = "256M", .min = "1K", .max = "64T",
     .help = "Memory for bodies."},
    {"cache-dir", &path_type, FIXED(cache_dir),
     .help = "A folder for a store on disk, which outlives restarts."},
    {"disk-size", &size_type, FIXED(disk_size), .min = "64K", .max = "1024T",
     .help = "Room in that folder."},
    {"max-object-size", &size_type, BY_PATH(max_object_size), .fallback = "32M", .min = "1K", .max = "4G",
     .help = "A larger body is kept as slices if it is read by range, or else passed on unstored."},
    {"catalog-size", &size_type, FIXED(catalog_size), .fallback = "32M", .min = "64K", .max = "64G",
     .help = "Memory for what the manifests say."},
    {"policy", &choice_type, FIXED(policy), .fallback = "ripple", .choice = policy_name,
     .help = "Decides what is kept."},
    {"model", &file_type, FIXED(model_file),
     .help = "What ripplecache-sim --train made for the policy predictive or deepcache."},
    {"prefetch", &count_type, BY_PATH(prefetch), .fallback = "4", .min = "0", .max = "16",
     .help = "The most segments fetched ahead of a viewer; 0 is off."},
    {"cmsd", &on_off_type, BY_PATH(cmsd), .fallback = "on",
     .help = "Send CMSD, which tells players the bitrate that can be sustained."},
    {"head-start", &on_off_type, BY_PATH(head_start), .fallback = "on",
     .help = "Behind a narrow upstream, start a miss later so that it flows faster."},
    {"segment-ttl", &duration_type, BY_PATH(segment_ttl_ms), .fallback = "1d", .min = "0s", .max = "365d",
     .help = "Lifetime of a listed segment that has no caching headers."},
    {"manifest-ttl", &duration_type, BY_PATH(manifest_ttl_ms), .fallback = "10s", .min = "0s", .max = "365d",
     .help = "Lifetime of a static manifest that has no caching headers."},
    {"force-segment-ttl", &optional_duration_type, LIFETIME(forced_segment_ttl_ms),
     .help = "Lifetime of a media segment, whatever the origin says."},
    {"force-ttl", &optional_duration_type, LIFETIME(forced_ttl_ms),
     .help = "Lifetime of any success, whatever the origin says."},
    {"error-ttl", &optional_duration_type, LIFETIME(error_ttl_ms),
     .help = "Lifetime of a 403, 404 or 410, whatever the origin says."},
    {"cache", &on_off_type, BY_PATH(caches), .fallback = "on",
     .help = "Off passes every request through."},
    {"methods", &method_list_type, BY_PATH(methods),
     .help = "The methods to serve. Any other is answered 405."},
    {"strip-header", &response_header_list_type, BY_PATH(stripped_headers),
     .help = "A header to drop from the origin's response before anything is decided."},
    {"add-header", &field_list_type, BY_PATH(added_headers),
     .help = "A header to add for viewers."},
    {"key-argument", &argument_list_type, BY_PATH(keyed_arguments),
     .help = "A query argument to keep in the cache key. All others are then left out."},
    {"ignore-in-path", &path_pattern_type, BY_PATH(ignored_in_path),
     .help = "What this POSIX extended expression matches in a path is left out of the cache key."},
    {"ignore-argument", &argument_list_type, BY_PATH(ignored_arguments),
     .help = "A query argument to leave out of the cache key; * is all of them."},
    {"key-header", &header_list_type, BY_PATH(keyed_headers),
     .help = "A request header to send to the origin for media, and to make part of the key."},
    {"trust-header", &header_list_type, BY_PATH(trusted_headers),
     .help = "A request header that never changes a response: always sent to the origin, and not in the key."},

    {"parent", &peer_list_type, FIELD(parents),
     .help = "A cache in the tier above. Several share the keys; the origin is the last resort."},
    {"sibling", &peer_list_type, FIELD(siblings),
     .help = "A ripplecache in this tier, asked for what it is known to hold."},
    {"peer-secret-file", &long_secret_type, FIELD(peer_secret),
     .help = "Holds the secret that the tiers share. Without it they are only chained."},
    {"advertise", &peer_url_type, FIXED(advertised_url),
     .help = "Where peers reach this node, if not at its listening address or the one that they see."},
    {"peer-ca-file", &file_type, FIELD(peer_ca_file),
     .help = "PEM authorities that verify HTTPS peers, in place of the system's."},
    {"peer-timeout", &duration_type, FIELD(peer_timeout_ms), .fallback = "2s", .min = "10ms", .max = "1m",
     .help = "A peer that does not answer a health check in this time is down."},
    {"upload-budget", &ratio_type, FIXED(upload_budget), .fallback = "5%", .min = "0%", .max = "100%",
     .help = "Bytes of displaced objects sent to a parent, as a share of the bytes served."},
    {"quota", &quota_list_type, FIXED(pinned_quotas), .min = "0.1%", .max = "100%",
     .help = "Pins a partition's share of the cache, as in video-8000k=40%."},

    {"cors", &cors_type, BY_PATH(cors_sites), .fallback = "*",
     .help = "Who may read manifests and media from a page: *, origin, off, or a list of sites."},
    {"admin-token-file", &secret_file_type, FIELD(admin_token),
     .help = "Holds the bearer token for the admin routes."},
    {"signing-key-file", &long_secret_type, BY_PATH(signing_key),
     .help = "Holds a key. Only URLs that \"ripplecache sign\" made with it are served."},
    {"tls-cert-file", &file_type, FIELD(tls_certificate_file), .scope = FOR_SITE,
     .help = "A PEM certificate chain. Without --listen-tls, it makes --listen serve HTTPS."},
    {"tls-key-file", &file_type, FIELD(tls_key_file), .scope = FOR_SITE,
     .help = "The certificate's PEM private key."},

    {"log-file", &path_type, FIELD(log_file),
     .help = "Where the log goes, in place of standard error."},
    {"access-log", &path_type, FIELD(access_log),
     .help = "A file that gets a line for each request; - is standard output."},
    {"access-log-format", &choice_type, FIELD(access_log_format), .fallback = "combined",
     .choice = access_log_format_name,
     .help = "The form of those lines."},

    {"max-connections", &count_type, FIELD(max_connections), .fallback = "50000", .min = "1", .max = "10000000",
     .help = "Clients past this many are answered 503."},
    {"max-connections-per-client", &count_type, FIELD(max_client_connections), .fallback = "0", .min = "0", .max = "10000000",
     .help = "Connections from one address, or one IPv6 /64; 0 is no limit."},
    {"max-fills", &count_type, FIELD(max_fills), .fallback = "4096", .min = "1", .max = "1000000",
     .help = "Misses past this many fetches in flight are answered 503."},
    {"max-transit-size", &size_type, FIELD(max_transit_size), .fallback = "512M", .min = "1M", .max = "1T",
     .help = "Memory for bodies that are not in the store. Past it, misses are passed on unstored."},
    {"request-timeout", &duration_type, FIELD(request_timeout_ms), .fallback = "10s", .min = "100ms", .max = "1h",
     .help = "Longest that a client may take to send a request's head, or 64 KiB of its body."},
    {"drain-delay", &duration_type, FIELD(drain_delay_ms), .fallback = "0s", .min = "0s", .max = "1h",
     .help = "How long the node serves on after SIGTERM with its health failing, so that a balancer stops first."},
    {"drain-timeout", &duration_type, FIELD(drain_timeout_ms), .fallback = "15s", .min = "0s", .max = "1h",
     .help = "How long requests in progress may go on after SIGTERM."},
    {"connect-timeout", &duration_type, BY_PATH(connect_timeout_ms), .fallback = "3s", .min = "1ms", .max = "1h",
     .help = "Longest wait for a connection to upstream."},
    {"upstream-timeout", &duration_type, BY_PATH(upstream_timeout_ms), .fallback = "15s", .min = "1ms", .max = "1h",
     .help = "Longest silence from upstream."},
    {"idle-timeout", &duration_type, FIXED(idle_timeout_ms), .fallback = "60s", .min = "1s", .max = "1d",
     .help = "Longest silence from a client."},

    {"config", &file_type, .offset = NO_FIELD, .command_line_only = true,
     .help = "An INI file with a key for each option, and sections for sites and paths."},
    {"check", &switch_type, FIELD(check_only), .command_line_only = true,
     .help = "Check the settings and exit."},
    {"help", &switch_type, .offset = NO_FIELD, .command_line_only = true,
     .help = "Print this list and exit."},
    {"version", &switch_type, .offset = NO_FIELD, .command_line_only = true,
     .help = "Print the version and exit."},
    {0},
};

const option_row site_key_table[] = {
    {"host", &host_list_type, .offset = offsetof(site, hosts)},
    {"prefix", &prefix_list_type, .offset = offsetof(site, prefixes)},
    {0},
};
/* clang-format on */

enum { NAME_SIZE = 64, TYPING_SLIPS = 2, SHORTEST_FRAGMENT = 4 };

static bool canonical_name(span written, char name[NAME_SIZE])
{
    if (written.size >= NAME_SIZE)
        return false;
    for (size_t i = 0; i < written.size; i++) {
        unsigned char letter = (unsigned char)written.data[i];
        name[i] = (char)(letter == '_' || letter == ' ' ? '-' : tolower(letter));
    }
    name[written.size] = '\0';
    return true;
}

const option_row *option_find(span name)
{
    char wanted[NAME_SIZE];
    if (!canonical_name(name, wanted))
        return NULL;
    for (const option_row *option = option_table; option->name; option++)
        if (strcmp(option->name, wanted) == 0)
            return option;
    return NULL;
}

static bool is_same_string(const char *first, const char *second)
{
    return first && second ? strcmp(first, second) == 0 : first == second;
}

bool option_is_same(const option_row *option, const config *first, const config *second)
{
    const void *one = (const char *)first + option->offset, *other = (const char *)second + option->offset;
    if (option->type->release == option_release_string)
        return is_same_string(*(char *const *)one, *(char *const *)other);
    if (option->type->release != option_release_list)
        return memcmp(one, other, option->size) == 0;
    const string_list *these = one, *those = other;
    bool same = these->count == those->count;
    for (size_t i = 0; same && i < these->count; i++)
        same = is_same_string(these->items[i], those->items[i]);
    return same;
}

void options_release(const option_row *table, void *record)
{
    for (const option_row *option = table; option->name; option++) {
        if (option->offset != NO_FIELD && option->type->release)
            option->type->release((char *)record + option->offset);
    }
}

/* Levenshtein distance. `known` is shorter than NAME_SIZE. */
static size_t edit_distance(const char *typed, const char *known)
{
    size_t row[NAME_SIZE] = {0};
    size_t length = strlen(known);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; typed[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (typed[i] != known[j - 1]);
            size_t shifted = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            diagonal = row[j];
            row[j] = replaced < shifted ? replaced : shifted;
        }
    }
    return row[length];
}

const option_row *option_misspelt(span name)
{
    char typed[NAME_SIZE];
    const option_row *nearest = NULL;
    size_t shortest = TYPING_SLIPS + 1;
    for (const option_row *option = option_table; option->name && canonical_name(name, typed); option++) {
        size_t distance = edit_distance(typed, option->name);
        if (distance < shortest) {
            shortest = distance;
            nearest = option;
        }
    }
    return nearest;
}

const option_row *option_nearest(span name)
{
    char typed[NAME_SIZE];
    const option_row *nearest = option_misspelt(name);
    if (nearest || name.size < SHORTEST_FRAGMENT || !canonical_name(name, typed))
        return nearest;
    for (const option_row *option = option_table; option->name; option++) {
        if (strstr(option->name, typed))
            return option;
    }
    return NULL;
}

static void describe_option(text *help, const option_row *option)
{
    const char *placeholder = option->type->placeholder;
    text_printf(help, "  --%s%s%s", option->name, placeholder ? " " : "", placeholder ? placeholder : "");
    for (size_t i = 0; option->choice && option->choice(i); i++)
        text_printf(help, "%s%s", i ? ", " : "; one of ", option->choice(i));
    if (option->min)
        text_printf(help, "; %s to %s", option->min, option->max);
    if (option->type->is_list)
        text_add(help, "; may repeat");
    if (option->fallback)
        text_printf(help, " (default: %s)", option->fallback);
    text_printf(help, "\n      %s\n", option->help);
}

void options_describe(text *help)
{
    text_add(help, "Usage: ripplecache --origin URL|DIR [options]\n"
                   "       ripplecache explain URL [options]\n"
                   "       ripplecache inspect FILE|URL [--url URL] [--classify]\n"
                   "       ripplecache warm URL [options]\n"
                   "       ripplecache sign URL|PATH --signing-key-file FILE [options]\n\n"
                   "An HTTP edge cache for MPEG-DASH and HLS.\n\n");
    for (const option_row *option = option_table; option->name; option++)
        describe_option(help, option);
    text_add(help, "\nA SIZE is bytes, or has a unit K, M, G or T (powers of 1024): 256M, 1.5GiB.\n"
                   "A TIME is seconds, or has a unit ms, s, m, h or d: 500ms, 1.5h.\n"
                   "RIPPLECACHE_CACHE_SIZE and the like set options too. They override the file, and flags "
                   "override them.\n");
}
