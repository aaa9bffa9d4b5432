#include "server/commands/commands.h"

#include "server/base/log.h"
#include "server/commands/warm.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: ripplecache warm URL [options]\n"
    "       ripplecache warm --plan FILE --admin-token-file FILE NODE-URL... [options]\n\n"
    "Loads a title through the running node that its manifest's URL names. The URL may be signed.\n"
    "With --plan, loads each node's part of a plan from ripplecache-sim, and holds it until it expires.\n\n"
    "  --minutes N               only the first N minutes\n"
    "  --min-bitrate KBPS        only video of at least this many kbit/s\n"
    "  --max-bitrate KBPS        only video of at most this many kbit/s\n"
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
    {0},
};

/* GO_ON, or the exit status. */
static int read_options(int argc, char **argv, warm_options *chosen)
{
    int status = command_read_options(argc, argv, usage, rows, chosen);
    if (status != GO_ON)
        return status;
    if (chosen->viewers && !chosen->admin_token) {
        log_fatal("--viewers needs --admin-token-file");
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
    for (int i = 0; i < count; i++) {
        text node = {0}, path = {0};
        valid &= warm_split_url(words[i], &node, &path);
        text_free(&node);
        text_free(&path);
    }
    return valid;
}

/* A node's URL may have a path, such as a signature's, which goes before those of the plan. */
static int warm_one(warm_options *chosen, const char *url)
{
    warm_plan plan = {0};
    text path = {0};
    text_clear(&chosen->node);
    bool planned = warm_split_url(url, &chosen->node, &path);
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
    if (!are_urls(urls, count) || (count > 1 && !chosen->plan_file)) {
        log_fatal("warm needs %s; see ripplecache warm --help",
                  chosen->plan_file ? "each node's URL, such as http://127.0.0.1:8080"
                                    : "one URL, such as http://127.0.0.1:8080/film/manifest.mpd");
        return EXIT_USAGE;
    }
    int worst = EXIT_SUCCESS;
    for (int i = 0; i < count; i++) {
        int status = warm_one(chosen, urls[i]);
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
    free(chosen.admin_token);
    free(chosen.ca_file);
    curl_slist_free_all(chosen.headers);
    return status;
}
