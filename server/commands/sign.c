#include "server/commands/commands.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/config/options.h"
#include "server/http/signature.h"
#include "server/http/target.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: ripplecache sign URL|PATH --signing-key-file FILE [options]\n\n"
    "Prints the URL with a token that opens it, and everything in its folder and below, for a while.\n\n"
    "  --signing-key-file FILE   the key that the node was given\n"
    "  --expires TIME            how long the token lasts (default: 6h)\n"
    "  --prefix PATH             what it opens, in place of the URL's folder; without a final /, one file\n";

typedef struct {
    char *key;
    int64_t lasts_ms;
    const char *prefix;
} sign_options;

bool command_read_value(const option_row *option, const char *value, void *field)
{
    text problem = {0};
    bool valid = option->type->parse(
        &(option_input){.option = option, .value = value, .field = field, .problem = &problem});
    if (!valid)
        log_fatal("--%s: %s", option->name, text_string(&problem));
    text_free(&problem);
    return valid;
}

/* -1 to go on, or the exit status. */
static int read_options(int argc, char **argv, sign_options *chosen)
{
    static const option_row expires = {"expires", &duration_type, .min = "1s", .max = "3650d"};
    static const struct option known[] = {{"signing-key-file", required_argument, NULL, 'k'},
                                          {"expires", required_argument, NULL, 'e'},
                                          {"prefix", required_argument, NULL, 'p'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    opterr = 0;
    for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        if (letter == 'h')
            return fputs(usage, stdout) < 0;
        if (letter == '?')
            log_fatal("%s is unknown, or lacks its value; see ripplecache sign --help", argv[optind - 1]);
        if (letter == 'p')
            chosen->prefix = optarg;
        if (letter == '?' || (letter == 'e' && !command_read_value(&expires, optarg, &chosen->lasts_ms)) ||
            (letter == 'k' &&
             !command_read_value(option_find(span_of("signing-key-file")), optarg, &chosen->key)))
            return EXIT_USAGE;
    }
    if (optind == argc - 1 && chosen->key)
        return -1;
    log_fatal("sign needs one URL or path, and --signing-key-file; see ripplecache sign --help");
    return EXIT_USAGE;
}

static bool read_path(const char *given, request_target *target)
{
    const char *problem = target_parse_typed(span_of(given), &(string_list){0}, target);
    if (problem)
        log_fatal("cannot sign %s: %s", given, problem);
    return !problem;
}

static int print_signed(const char *url, const sign_options *chosen, const text *target, span prefix)
{
    int64_t now_s = clock_wall_ms() / 1000;
    text token = {0};
    signature_write(chosen->key, prefix, now_s + (chosen->lasts_ms + 999) / 1000, &token);
    bool covered = !signature_check(chosen->key, text_span(&token), text_span(target), now_s);
    int site_size = url[0] == '/' ? 0 : (int)(strchr(strstr(url, "//") + 2, '/') - url);
    if (covered)
        printf("%.*s%s%s\n", site_size, url, token.data, target->data);
    else
        log_fatal("--prefix %s does not cover %s; a folder ends in /", chosen->prefix, target->data);
    text_free(&token);
    return covered ? EXIT_SUCCESS : EXIT_USAGE;
}

int command_sign(int argc, char **argv)
{
    sign_options chosen = {.lasts_ms = INT64_C(6) * 60 * 60 * 1000};
    request_target target = {0}, prefix = {0};
    int status = read_options(argc, argv, &chosen);
    const char *url = argv[argc - 1];
    if (status < 0 && read_path(url, &target) && read_path(chosen.prefix ? chosen.prefix : url, &prefix)) {
        span rest = text_span(&prefix.url), opened = span_cut(&rest, '?');
        while (!chosen.prefix && opened.data[opened.size - 1] != '/')
            opened.size--;
        status = print_signed(url, &chosen, &target.url, opened);
    }
    target_free(&target);
    target_free(&prefix);
    free(chosen.key);
    return status < 0 ? EXIT_USAGE : status;
}
