/* ripplecache-sim: runs caching schemes on a scenario, with no sockets. */
#include "contrib/sim/fields.h"
#include "contrib/sim/output.h"
#include "contrib/sim/schemes.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { EXIT_USAGE = 2, MOST_SCHEMES = 64 };

typedef struct {
    const char *scenario, *allotment;
    size_t schemes[MOST_SCHEMES];
    size_t scheme_count;
    uint64_t seed;
    bool json, help, version;
} arguments;

static void print_help(void)
{
    puts("Usage: ripplecache-sim --scenario NAME|FILE --scheme NAME[,NAME...] [options]\n\n"
         "Gives each scheme the same requests, on a simulated hierarchy of caches.\n\n"
         "  --scenario NAME|FILE  one of those below, or a JSON file\n"
         "  --scheme NAME,...     some of those below, or all\n"
         "  --seed N              default 1\n"
         "  --allotment NAME      equal, heuristic or optimal: how the BIG schemes divide a shared node\n"
         "  --json                one object a line, a scheme each\n"
         "  --help  --version\n\nScenarios:");
    for (const named_scenario *named = named_scenarios; named->name; named++)
        printf("  %s\n", named->name);
    puts("\nSchemes:");
    for (size_t i = 0; scheme_name(i); i++)
        printf("  %s\n", scheme_name(i));
}

static void add_scheme(arguments *given, size_t index)
{
    for (size_t i = 0; i < given->scheme_count; i++)
        if (given->schemes[i] == index)
            return;
    if (given->scheme_count < MOST_SCHEMES)
        given->schemes[given->scheme_count++] = index;
}

static bool read_schemes(arguments *given, span list, text *error)
{
    do {
        span name = span_trim(span_cut(&list, ','));
        size_t index = 0;
        if (span_is(name, "all")) {
            while (scheme_name(index))
                add_scheme(given, index++);
        } else if (scheme_find(name, &index)) {
            add_scheme(given, index);
        } else {
            text_printf(error, "--scheme: there is no \"%.*s\"; the schemes are", (int)name.size, name.data);
            for (size_t i = 0; scheme_name(i); i++)
                text_printf(error, "%s %s", i ? "," : "", scheme_name(i));
            return false;
        }
    } while (list.size > 0);
    return true;
}

static bool read_arguments(arguments *given, int count, char **words, text *error)
{
    enum { SCENARIO = 256, SCHEME, SEED, ALLOTMENT, JSON, HELP, VERSION_WANTED };
    static const struct option options[] = {
        {"scenario", required_argument, NULL, SCENARIO},
        {"scheme", required_argument, NULL, SCHEME},
        {"seed", required_argument, NULL, SEED},
        {"allotment", required_argument, NULL, ALLOTMENT},
        {"json", no_argument, NULL, JSON},
        {"help", no_argument, NULL, HELP},
        {"version", no_argument, NULL, VERSION_WANTED},
        {0},
    };
    /* With "+", the word being read is always the one that `optind` was at. */
    for (int at = optind, found; (found = getopt_long(count, words, "+:", options, NULL)) != -1;
         at = optind) {
        switch (found) {
        case SCENARIO:
            given->scenario = optarg;
            break;
        case SCHEME:
            if (!read_schemes(given, span_of(optarg), error))
                return false;
            break;
        case SEED:
            /* So that JSON shows it exactly. */
            if (!span_to_number(span_of(optarg), &given->seed) || given->seed >= 1000000000000000)
                return fields_refuse(error, "", "--seed", "must be a whole number of at most 15 digits");
            break;
        case ALLOTMENT:
            given->allotment = optarg;
            break;
        case JSON:
            given->json = true;
            break;
        case HELP:
            given->help = true;
            return true;
        case VERSION_WANTED:
            given->version = true;
            return true;
        default:
            return fields_refuse(error, "", words[at],
                                 found == ':' ? "needs a value" : "unknown option; see --help");
        }
    }
    if (optind < count)
        return fields_refuse(error, "", words[optind], "unexpected argument; see --help");
    return (given->scenario && given->scheme_count) ||
           fields_refuse(error, "", given->scenario ? "--scheme" : "--scenario", "is required; see --help");
}

static bool run_schemes(const arguments *given, const scenario *plan)
{
    output_progress("making the requests", 0);
    workload *load = workload_create(plan, given->seed);
    metrics results[MOST_SCHEMES];
    bool ran = load != NULL;
    for (size_t i = 0; ran && i < given->scheme_count; i++)
        ran = scheme_run(given->schemes[i], load, output_progress, &results[i]);
    workload_free(load);
    output_clear_progress();
    run_results run = {given->scenario, given->seed, results, given->scheme_count};
    if (ran && !given->json)
        output_table(&run);
    return ran && (!given->json || output_json(&run));
}

static int simulate(const arguments *given, text *error)
{
    scenario plan;
    text_printf(error, "%s: ", given->scenario);
    if (!scenario_load(&plan, given->scenario, error))
        return EXIT_USAGE;
    text_clear(error);
    if (given->allotment && !choice_find(allotment_names, given->allotment, &plan.settings.allotment)) {
        text_add(error, "--allotment: must be equal, heuristic or optimal");
        return EXIT_USAGE;
    }
    if (!run_schemes(given, &plan))
        text_add(error, "out of memory");
    else if (fflush(stdout) != 0)
        text_printf(error, "cannot write the results: %s", strerror(errno));
    else
        return EXIT_SUCCESS;
    return EXIT_FAILURE;
}

/* A message may quote a file, whose control characters must not reach the terminal. */
static void print_error(text *error)
{
    for (size_t i = 0; i < error->size; i++)
        if ((unsigned char)error->data[i] < ' ' || error->data[i] == '\x7f')
            error->data[i] = '?';
    fprintf(stderr, "ripplecache-sim: %s\n", error->failed ? "out of memory" : text_string(error));
}

int main(int count, char **words)
{
    arguments given = {.seed = 1};
    text error = {0};
    int status = EXIT_SUCCESS;
    if (!read_arguments(&given, count, words, &error))
        status = EXIT_USAGE;
    else if (given.help)
        print_help();
    else if (given.version)
        puts("ripplecache-sim " PACKAGE_VERSION);
    else
        status = simulate(&given, &error);
    if (status != EXIT_SUCCESS)
        print_error(&error);
    text_free(&error);
    return status;
}
