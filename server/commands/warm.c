#include "server/commands/commands.h"

#include "server/base/log.h"
#include "server/base/url.h"
#include "server/commands/warm.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: ripplecache warm URL... [options]\n"
    "       ripplecache warm --plan FILE --admin-token-file FILE NODE-URL... [options]\n\n"
    "Loads a title through each running node that a URL of its manifest names. A URL may be signed.\n"
    "With --plan, loads each node's part of a plan from ripplecache-sim, and holds it until it expires.\n\n"
    "  --minutes N               only the first N minutes\n"
    "  --min-bitrate KBPS        only video of at least this many kbit/s\n"
    "  --max-bitrate KBPS        only video of at most this many kbit/s\n"
    "  --host HOST[:PORT]        the host that viewers ask for; the URLs then only say where to connect\n"
    "  --site NAME               with --plan, only this site's objects\n"
    "  --site-host SITE=HOST     with --plan, a Host of a site with origin-host = viewer; may be repeated\n"
    "  --admin URL               the node's --listen-admin address; one for each node, in their order\n"
    "  --admin-token-file FILE   the node's token, with which a full cache makes room for the title\n"
    "  --viewers N               with the token, the viewers to expect for each segment (default: 20)\n"
    "  --header 'NAME: VALUE'    a field that viewers send and the cache keys on; may be repeated\n"
    "  --parallel N              requests at a time (default: 4)\n"
    "  --ca-file FILE            PEM authorities that verify the node, in place of the system's\n\n"
    "Exit status: 0 if it is all cached, 1 if loading failed, 2 for bad usage, 3 if some did not stay.\n";

enum { USUAL_VIEWERS = 20, USUAL_PARALLEL = 4 };

static bool parse_header(const option_input *input)
{
    struct curl_slist **headers = input->field;
    if (input->value[0] == ':' || !strchr(input->value, ':') || strpbrk(input->value, "\r\n"))
        return option_refuse(input, "give one line, such as 'Origin: https://tv.example'");
    struct curl_slist *longer = curl_slist_append(*headers, input->value);
    *headers = longer ? longer : *headers;
    return longer || option_refuse(input, "out of memory");
}

static const option_type header_type = {"LINE", .is_list = true, .parse = parse_header};

static bool is_url(const char *word, bool may_have_path)
{
    text node = {0}, path = {0};
    bool valid = warm_split_url(word, &node, &path) && (may_have_path || path.size == 1);
    text_free(&node);
    text_free(&path);
    return valid;
}

static bool is_host(const char *word)
{
    text url = {0};
    text_printf(&url, "http://%s", word);
    bool valid = host_is_valid(span_of(word)) && is_url(text_string(&url), false);
    text_free(&url);
    return valid;
}

static bool parse_host(const option_input *input)
{
    return is_host(input->value)
               ? word_type.parse(input)
               : option_refuse(input, "give a host with no scheme or path, such as films.example");
}

static bool parse_site_host(const option_input *input)
{
    const char *equals = strchr(input->value, '=');
    if (!equals || equals == input->value || !is_host(equals + 1))
        return option_refuse(input, "give a site's name and a host, such as films=films.example");
    string_list *pairs = input->field;
    if (!option_store_item(input, input->value))
        return false;
    string_to_lower(pairs->items[pairs->count - 1]);
    return true;
}

static bool parse_admin_url(const option_input *input)
{
    return is_url(input->value, false)
               ? option_store_item(input, input->value)
               : option_refuse(input, "give a URL with no path, such as http://127.0.0.1:9090");
}

static const option_type viewer_host_type = {"HOST", .parse = parse_host};
static const option_type site_host_type = {"SITE=HOST", .is_list = true, .parse = parse_site_host};
static const option_type admin_url_type = {"URL", .is_list = true, .parse = parse_admin_url};

static const option_row rows[] = {
    {"minutes", &count_type, offsetof(warm_options, minutes), .min = "1", .max = "100000"},
    {"min-bitrate", &count_type, offsetof(warm_options, min_kbps), .min = "0", .max = "4000000"},
    {"max-bitrate", &count_type, offsetof(warm_options, max_kbps), .min = "1", .max = "4000000"},
    {"admin-token-file", &secret_file_type, .offset = offsetof(warm_options, admin_token)},
    {"viewers", &count_type, offsetof(warm_options, viewers), .min = "1", .max = "1000"},
    {"parallel", &count_type, offsetof(warm_options, parallel), .min = "1", .max = "32"},
    {"plan", &file_type, .offset = offsetof(warm_options, plan_file)},
    {"ca-file", &file_type, .offset = offsetof(warm_options, ca_file)},
    {"header", &header_type, .offset = offsetof(warm_options, headers)},
    {"host", &viewer_host_type, .offset = offsetof(warm_options, host)},
    {"site", &word_type, .offset = offsetof(warm_options, only_site)},
    {"site-host", &site_host_type, .offset = offsetof(warm_options, site_hosts)},
    {"admin", &admin_url_type, .offset = offsetof(warm_options, admin_urls)},
    {0},
};

/* GO_ON, or the exit status. */
static int read_options(int argc, char **argv, warm_options *chosen)
{
    int status = command_read_options(argc, argv, usage, rows, chosen);
    if (status != GO_ON)
        return status;
    if ((chosen->viewers || chosen->admin_urls.count) && !chosen->admin_token) {
        log_fatal("%s needs --admin-token-file", chosen->viewers ? "--viewers" : "--admin");
        return EXIT_USAGE;
    }
    if ((chosen->only_site || chosen->site_hosts.count) && !chosen->plan_file) {
        log_fatal("--site and --site-host need --plan; a title's site follows from --host and its path");
        return EXIT_USAGE;
    }
    if (chosen->plan_file && (!chosen->admin_token || chosen->viewers || chosen->minutes ||
                              chosen->min_kbps || chosen->max_kbps != UINT64_MAX)) {
        log_fatal("--plan needs --admin-token-file, and takes no --viewers, --minutes or bitrates");
        return EXIT_USAGE;
    }
    chosen->viewers = chosen->viewers ? chosen->viewers : USUAL_VIEWERS;
    return GO_ON;
}

static bool are_urls(char **words, int count)
{
    bool valid = count > 0;
    for (int i = 0; i < count; i++)
        valid &= is_url(words[i], true);
    return valid;
}

/* `admin_url` may be NULL. Appends the URL's path. */
static bool turn_to_node(warm_options *chosen, const char *url, const char *admin_url, text *path)
{
    text unused = {0};
    text_clear(&chosen->node);
    text_clear(&chosen->admin);
    text_clear(&chosen->viewed);
    bool valid = warm_split_url(url, &chosen->node, path) &&
                 (!admin_url || warm_split_url(admin_url, &chosen->admin, &unused));
    text_free(&unused);
    if (!valid)
        return false;
    /* Host leaves out a scheme's usual port, and so must a URL that stands for it. */
    span node = text_span(&chosen->node), host = node, scheme = span_cut(&host, ':');
    const char *usual_port = span_is(scheme, "https") ? ":443" : ":80";
    node.size -= span_ends_with(node, usual_port) ? strlen(usual_port) : 0;
    if (chosen->host)
        text_printf(&chosen->viewed, "%.*s://%s", (int)scheme.size, scheme.data, chosen->host);
    else
        text_set(&chosen->viewed, node);
    return !chosen->viewed.failed;
}

/* A node's URL may have a path, such as a signature's, which goes before those of the plan. */
static int warm_one(warm_options *chosen, const char *url, const char *admin_url)
{
    warm_plan plan = {0};
    text path = {0};
    bool planned = turn_to_node(chosen, url, admin_url, &path);
    if (planned && chosen->plan_file && path.data[path.size - 1] == '/')
        path.data[path.size - 1] = '\0';
    planned =
        planned && (chosen->plan_file ? warm_plan_from_file : warm_plan_title)(&plan, chosen, path.data);
    int status = planned ? warm_load(&plan, chosen) : EXIT_FAILURE;
    warm_plan_free(&plan);
    text_free(&path);
    return status;
}

/* A node that fails does not keep the others from their parts. */
static int warm_each(warm_options *chosen, char **urls, int count)
{
    if (!are_urls(urls, count)) {
        log_fatal("warm needs %s; see ripplecache warm --help",
                  chosen->plan_file ? "each node's URL, such as http://127.0.0.1:8080"
                                    : "a URL, such as http://127.0.0.1:8080/film/manifest.mpd");
        return EXIT_USAGE;
    }
    const string_list *admins = &chosen->admin_urls;
    if (admins->count && admins->count != (size_t)count) {
        log_fatal("give --admin once for each node, in their order");
        return EXIT_USAGE;
    }
    int worst = EXIT_SUCCESS;
    for (int i = 0; i < count; i++) {
        if (count > 1 && !chosen->plan_file) {
            span node = url_authority(span_of(urls[i]));
            printf("%.*s:\n", (int)node.size, node.data);
            fflush(stdout);
        }
        int status = warm_one(chosen, urls[i], admins->count ? admins->items[i] : NULL);
        worst = worst == EXIT_FAILURE || status == EXIT_SUCCESS ? worst : status;
    }
    return worst;
}

int command_warm(int argc, char **argv)
{
    warm_options chosen = {.parallel = USUAL_PARALLEL, .max_kbps = UINT64_MAX};
    int status = read_options(argc, argv, &chosen);
    if (status == GO_ON)
        status = warm_each(&chosen, argv + optind, argc - optind);
    free(chosen.plan_file);
    text_free(&chosen.node);
    text_free(&chosen.admin);
    text_free(&chosen.viewed);
    option_release_list(&chosen.site_hosts);
    option_release_list(&chosen.admin_urls);
    free(chosen.admin_token);
    free(chosen.ca_file);
    curl_slist_free_all(chosen.headers);
    return status;
}
