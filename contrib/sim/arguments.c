#include "contrib/sim/arguments.h"

#include "contrib/sim/fields.h"
#include "server/config/options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

static const char usual_log_sizes[] = "1%,2%,5%,10%,20%,50%";

void arguments_print_help(void)
{
    puts("Usage: ripplecache-sim --scenario NAME|FILE --scheme NAME[,NAME...] [options]\n"
         "       ripplecache-sim --log FILE [--manifest DIR] --scheme NAME[,NAME...] [options]\n\n"
         "Gives each scheme the same viewers, on a simulated hierarchy of caches.\n\n"
         "  --scenario NAME|FILE    one of those below, or a JSON file\n"
         "  --scheme NAME,...       some of those below, or all that can run with no model\n"
         "  --baseline NAME         the scheme that the others are compared with (default: the first)\n"
         "  --set KEY=VALUE         changes the scenario, such as player.rule=buffer; may be repeated\n"
         "  --cache-size SIZE,...   runs with each in turn at every node: 256M, or 5% of the catalogue\n"
         "  --seed N                default 1\n"
         "  --prefetch N            for the server's policies (default: 4 for ripple, 0 for the others)\n"
         "  --cmsd on|off           likewise (default: on for ripple)\n"
         "  --allotment NAME        equal, heuristic or optimal: how the BIG schemes divide a shared node\n"
         "  --json                  one object a line, a scheme each\n"
         "  --report FILE           writes a page of charts\n\n"
         "  --train FILE            trains predictive or deepcache, saves the model, and runs nothing\n"
         "  --model FILE            runs one of them with that model, where it would first train its own\n\n"
         "  --log [NODE=]FILE       replays an access log, ours or nginx's, or a trace of time,title or\n"
         "                          time,id,size; - is standard input; may be repeated\n"
         "  --manifest [PATH=]FILE  a manifest of the log's titles, or a folder of them; may be repeated\n"
         "  --plan FILE             writes one scheme's placement for the logs, for ripplecache warm\n"
         "  --plan-lifetime TIME    default 24h\n"
         "  --help  --version\n\nScenarios:");
    for (const named_scenario *named = named_scenarios; named->name; named++)
        printf("  %s\n", named->name);
    puts("\nSchemes:");
    for (size_t i = 0; scheme_at(i).name; i++)
        printf("  %s\n", scheme_at(i).name);
}

static void add_scheme(arguments *given, scheme added, bool named)
{
    size_t at = 0;
    while (at < given->scheme_count && !span_is(span_of(given->schemes[at].name), added.name))
        at++;
    if (at == MAX_SCHEMES)
        return;
    given->scheme_count += at == given->scheme_count;
    given->schemes[at] = added;
    given->named[at] |= named;
}

static bool read_schemes(arguments *given, span list, text *error)
{
    do {
        span name = span_trim(span_cut(&list, ','));
        if (span_is(name, "all")) {
            for (size_t i = 0; scheme_at(i).name; i++)
                if (!scheme_at(i).model)
                    add_scheme(given, scheme_at(i), false);
        } else if (scheme_named(name).name) {
            add_scheme(given, scheme_named(name), true);
        } else {
            text_printf(error, "--scheme: there is no \"%.*s\"; the schemes are", (int)name.size, name.data);
            for (size_t i = 0; scheme_at(i).name; i++)
                text_printf(error, "%s %s", i ? "," : "", scheme_at(i).name);
            return false;
        }
    } while (list.size > 0);
    return true;
}

/* As the server reads such a value. */
static bool read_value(option_row row, const char *value, void *slot, text *error)
{
    text cause = {0};
    bool valid =
        row.type->parse(&(option_input){.option = &row, .value = value, .field = slot, .problem = &cause}) ||
        fields_refuse(error, "", "", "--%s: %s", row.name, text_string(&cause));
    text_free(&cause);
    return valid;
}

static bool read_sizes(arguments *given, span list, text *error)
{
    for (given->size_count = 0; list.size > 0; given->size_count++) {
        span word = span_trim(span_cut(&list, ','));
        if (given->size_count == MAX_SIZES)
            return fields_refuse(error, "", "--cache-size", "takes at most %d sizes", MAX_SIZES);
        char value[64];
        snprintf(value, sizeof value, "%.*s", (int)word.size, word.data);
        cache_size *size = &given->sizes[given->size_count];
        *size = (cache_size){0};
        if (span_ends_with(word, "%")
                ? !read_value((option_row){"cache-size", &ratio_type, .min = "0%", .max = "100%"}, value,
                              &size->share, error)
                : !read_value((option_row){"cache-size", &size_type, .min = "1", .max = "1000T"}, value,
                              &size->bytes, error))
            return false;
    }
    return true;
}

static bool add_word(word_list *list, const char *option, text *error)
{
    if (list->count == MAX_WORDS)
        return fields_refuse(error, "", option, "may be given at most %d times", MAX_WORDS);
    list->items[list->count++] = optarg;
    return true;
}

enum {
    SCENARIO = 256,
    SCHEME,
    BASELINE,
    SET,
    CACHE_SIZE,
    SEED,
    PREFETCH,
    CMSD,
    ALLOTMENT,
    JSON,
    REPORT,
    LOG,
    MANIFEST,
    PLAN,
    PLAN_LIFETIME,
    MODEL,
    TRAIN,
    HELP,
    VERSION_WANTED
};

static bool read_option(arguments *given, int found, const char *word, text *error)
{
    uint64_t number = 0;
    bool flag = false, valid = true;
    switch (found) {
    case SCENARIO:
        given->scenario = optarg;
        break;
    case SCHEME:
        return read_schemes(given, span_of(optarg), error);
    case BASELINE:
        given->baseline = optarg;
        break;
    case SET:
        return add_word(&given->changes, "--set", error);
    case CACHE_SIZE:
        return read_sizes(given, span_of(optarg), error);
    case SEED: /* bounded so that JSON shows it exactly */
        return (span_to_number(span_of(optarg), &given->seed) && given->seed < 1000000000000000) ||
               fields_refuse(error, "", "--seed", "must be a whole number of at most 15 digits");
    case PREFETCH:
        valid = read_value((option_row){"prefetch", &count_type, .min = "0", .max = "16"}, optarg, &number,
                           error);
        given->prefetch = (int)number;
        break;
    case CMSD:
        valid = read_value((option_row){"cmsd", .type = &on_off_type}, optarg, &flag, error);
        given->cmsd = flag;
        break;
    case ALLOTMENT:
        given->allotment = optarg;
        break;
    case JSON:
        given->json = true;
        break;
    case REPORT:
        given->report = optarg;
        break;
    case LOG:
        return add_word(&given->logs, "--log", error);
    case MANIFEST:
        return add_word(&given->manifests, "--manifest", error);
    case PLAN:
        given->plan = optarg;
        break;
    case PLAN_LIFETIME:
        return read_value((option_row){"plan-lifetime", &duration_type, .min = "1s", .max = "8760h"}, optarg,
                          &given->plan_lifetime_ms, error);
    case MODEL:
        given->model = optarg;
        break;
    case TRAIN:
        given->train = optarg;
        break;
    case HELP:
        given->help = true;
        break;
    case VERSION_WANTED:
        given->version = true;
        break;
    default:
        return fields_refuse(error, "", word, found == ':' ? "needs a value" : "unknown option; see --help");
    }
    return valid;
}

static bool check_learning(const arguments *given, text *error)
{
    size_t learned = 0;
    for (size_t i = 0; i < given->scheme_count; i++)
        learned += given->schemes[i].model && given->schemes[i].predictor == PREDICTOR_TRAINED;
    if (given->model && learned != 1)
        return fields_refuse(error, "", "--model", "needs either predictive or deepcache among the schemes");
    if (!given->train)
        return true;
    if (learned != 1 || given->scheme_count != 1)
        return fields_refuse(error, "", "--train", "needs one scheme, predictive or deepcache");
    if (given->model || given->plan || given->report || given->json)
        return fields_refuse(error, "", "--train", "does not go with --model, --plan, --report or --json");
    return given->schemes[0].model == MODEL_FORECASTER || given->size_count <= 1 ||
           fields_refuse(error, "", "--train", "predictive needs one --cache-size or a --scenario");
}

static bool check_together(arguments *given, text *error)
{
    if (!given->scenario && !given->logs.count)
        return fields_refuse(error, "", "--scenario", "is required, or else --log; see --help");
    if (!given->scheme_count)
        return fields_refuse(error, "", "--scheme", "is required; see --help");
    if (!given->logs.count && (given->manifests.count || given->plan))
        return fields_refuse(error, "", given->plan ? "--plan" : "--manifest", "needs --log");
    if (!given->scenario && !given->size_count && !read_sizes(given, span_of(usual_log_sizes), error))
        return false;
    if (!check_learning(given, error))
        return false;
    return !given->plan || (given->scheme_count == 1 && given->size_count <= 1) ||
           fields_refuse(error, "", "--plan", "needs one scheme, and one --cache-size or a --scenario");
}

bool arguments_read(arguments *given, int count, char **words, text *error)
{
    static const struct option options[] = {
        {"scenario", required_argument, NULL, SCENARIO},
        {"scheme", required_argument, NULL, SCHEME},
        {"baseline", required_argument, NULL, BASELINE},
        {"set", required_argument, NULL, SET},
        {"cache-size", required_argument, NULL, CACHE_SIZE},
        {"seed", required_argument, NULL, SEED},
        {"prefetch", required_argument, NULL, PREFETCH},
        {"cmsd", required_argument, NULL, CMSD},
        {"allotment", required_argument, NULL, ALLOTMENT},
        {"json", no_argument, NULL, JSON},
        {"report", required_argument, NULL, REPORT},
        {"log", required_argument, NULL, LOG},
        {"manifest", required_argument, NULL, MANIFEST},
        {"plan", required_argument, NULL, PLAN},
        {"plan-lifetime", required_argument, NULL, PLAN_LIFETIME},
        {"model", required_argument, NULL, MODEL},
        {"train", required_argument, NULL, TRAIN},
        {"help", no_argument, NULL, HELP},
        {"version", no_argument, NULL, VERSION_WANTED},
        {0},
    };
    given->seed = 1;
    given->plan_lifetime_ms = INT64_C(24) * 60 * 60 * 1000;
    given->prefetch = given->cmsd = NOT_GIVEN;
    /* With "+", the word being read is always the one that `optind` was at. */
    for (int at = optind, found; (found = getopt_long(count, words, "+:", options, NULL)) != -1;
         at = optind) {
        if (!read_option(given, found, words[at], error))
            return false;
        if (given->help || given->version)
            return true;
    }
    if (optind < count)
        return fields_refuse(error, "", words[optind], "unexpected argument; see --help");
    return check_together(given, error);
}
