#include "server/commands/commands.h"

#include "server/base/clock.h"
#include "server/base/log.h"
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
    "  --site NAME               the [site] that the URL goes to, if not the default one\n"
    "  --expires TIME            how long the token lasts (default: 6h)\n"
    "  --prefix PATH             what it opens, in place of the URL's folder; without a final /, one file\n";

typedef struct {
    char *key;
    int64_t lasts_ms;
    const char *prefix, *site_name;
} sign_options;

static const option_row rows[] = {
    {"signing-key-file", &long_secret_type, .offset = offsetof(sign_options, key)},
    {"expires", &duration_type, offsetof(sign_options, lasts_ms), .min = "1s", .max = "3650d"},
    {"prefix", &word_type, .offset = offsetof(sign_options, prefix)},
    {"site", &word_type, .offset = offsetof(sign_options, site_name)},
    {0},
};

static bool read_path(const char *given, request_target *target)
{
    const char *problem = target_read_typed(span_of(given), target);
    if (problem)
        log_fatal("cannot sign %s: %s", given, problem);
    return !problem;
}

static int print_signed(const char *url, const sign_options *chosen, const text *target, span prefix)
{
    int64_t now_s = clock_wall_ms() / 1000;
    text token = {0}, name = {0}, routed = {0};
    text_add(&name, chosen->site_name);
    text_printf(&routed, SITE_ROUTE "%s%s", string_to_lower(name.data ? name.data : ""), target->data);
    signature_write(chosen->key, text_span(&name), prefix, now_s + (chosen->lasts_ms + 999) / 1000, &token);
    bool covered = !signature_check(chosen->key, text_span(&token), text_span(&routed), now_s);
    int site_size = url[0] == '/' ? 0 : (int)(strchr(strstr(url, "//") + 2, '/') - url);
    if (covered)
        printf("%.*s%s%s\n", site_size, url, token.data, target->data);
    else
        log_fatal("--prefix %s does not cover %s; a folder ends in /", chosen->prefix, target->data);
    text_free(&token);
    text_free(&name);
    text_free(&routed);
    return covered ? EXIT_SUCCESS : EXIT_USAGE;
}

int command_sign(int argc, char **argv)
{
    sign_options chosen = {.lasts_ms = INT64_C(6) * 60 * 60 * 1000, .site_name = DEFAULT_SITE};
    request_target target = {0}, prefix = {0};
    int status = command_read_options(argc, argv, usage, rows, &chosen);
    if (status == GO_ON && (optind != argc - 1 || !chosen.key)) {
        log_fatal("sign needs one URL or path, and --signing-key-file; see ripplecache sign --help");
        status = EXIT_USAGE;
    }
    const char *url = argv[argc - 1];
    if (status == GO_ON && read_path(url, &target) &&
        read_path(chosen.prefix ? chosen.prefix : url, &prefix)) {
        span rest = text_span(&prefix.url), opened = chosen.prefix ? span_cut(&rest, '?') : url_folder(rest);
        status = print_signed(url, &chosen, &target.url, opened);
    }
    target_free(&target);
    target_free(&prefix);
    free(chosen.key);
    return status == GO_ON ? EXIT_USAGE : status;
}
