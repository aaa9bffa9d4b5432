/* Says what a node with these options would do with a URL, and sends nothing. */
#include "server/commands/commands.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/config/warnings.h"
#include "server/http/forwarding.h"
#include "server/http/headers.h"
#include "server/http/request.h"
#include "server/http/signature.h"
#include "server/upstream/origin_request.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: ripplecache explain URL|PATH [the node's options]\n\n"
    "Prints the URL's site, the rules that match, its cache key and the request that the origin would get.\n"
    "It sends nothing, and shows no secret.\n\n"
    "  ripplecache explain 'https://films.example/a/seg-1.m4s?token=1' --config edge.ini\n";

static void print_section(const char *label, const char *kind, const section *self)
{
    printf("%-9s[%s %s], line %d", label, kind, self->argument, self->line);
    const char *separator = ": ";
    for (size_t i = 0; option_table[i].name; i++) {
        if (self->is_given[i]) {
            printf("%s%s", separator, option_table[i].name);
            separator = ", ";
        }
    }
    putchar('\n');
}

static void print_rules(const request_target *target)
{
    const site *chosen = target->settings->site;
    if (site_is_default(chosen))
        puts("site:    " DEFAULT_SITE);
    else
        print_section("site:", "site", &chosen->own);
    for (size_t i = 0; i < chosen->rule_count; i++) {
        if (target->rules >> i & 1)
            print_section("rule:", "path", &chosen->rules[i]);
    }
    if (!target->rules)
        puts("rule:    none matches");
}

static void print_key(const request_target *target)
{
    const config *settings = target->settings;
    if (!settings->caches) {
        puts("key:     none, since cache is off");
        return;
    }
    site_target parts = site_target_of(text_span(&target->url));
    printf("key:     %s\n", parts.rest.data);
    if (parts.host.size)
        printf("         for Host: %.*s\n", (int)parts.host.size, parts.host.data);
    text vary = {0};
    vary_configured(settings, &vary);
    if (vary.size)
        printf("         and, for video, the request's %s\n", vary.data);
    text_free(&vary);
}

static void print_request(const char *label, const request_target *target, const char *origin, bool is_secure)
{
    const config *settings = target->settings;
    text url = {0}, headers = {0};
    if (origin_is_folder(origin)) {
        const char *path = site_target_of(text_span(&target->forwarded)).rest.data;
        printf("%-9sthe file %s%.*s\n", label, origin, target_path_length(path), path);
        return;
    }
    forward_add_identity(settings, &headers);
    forward_add_client(NULL, "<the viewer's address>", is_secure, &headers);
    origin_request_complete(settings, origin, "GET", text_span(&target->forwarded), &url, &headers);
    printf("%-9sGET %s\n", label, text_string(&url));
    const char *named = headers_find(text_span(&headers), "Host");
    span host = named ? span_of(named) : url_authority(text_span(&url));
    printf("         Host: %.*s\n", (int)host.size, host.data);
    header field;
    for (span rest = text_span(&headers); headers_next(&rest, &field);) {
        if (field.value != named)
            printf("         %s: %s\n", field.name,
                   origin_request_is_secret(settings, field.name) ? "<secret>" : field.value);
    }
    text_free(&url);
    text_free(&headers);
}

static int explain(const char *url, const config *top)
{
    request asked = {.method = "GET"};
    request_target *target = &asked.target;
    const char *problem = target_read_typed(span_of(url), target);
    if (!problem && top->sites->has_signing_key)
        problem = request_take_token(&asked);
    if (!problem && path_is_reserved(request_url(&asked)) && !site_target_of(request_url(&asked)).route.size)
        problem = "the node answers paths under /_ripple/ itself";
    if (!problem)
        problem = target_locate(target, top->sites, NULL, span_of(""));
    if (problem) {
        log_fatal("cannot explain %s: %s", url, problem);
        request_free(&asked);
        return EXIT_FAILURE;
    }
    print_rules(target);
    print_key(target);
    const char *refusal = request_check_access(&asked, clock_wall_ms() / 1000);
    if (refusal || !method_is_allowed(target->settings, asked.method))
        printf("refused: %s\n", refusal ? refusal : "this path does not take GET");
    bool is_secure = span_starts_with(span_of(url), "https:");
    print_request("origin:", target, target->settings->origin, is_secure);
    if (target->settings->backup_origin)
        print_request("backup:", target, target->settings->backup_origin, is_secure);
    request_free(&asked);
    return EXIT_SUCCESS;
}

/* The first argument that is neither a flag nor a flag's value, or 0. */
static int find_url(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (argv[i][0] != '-')
            return i;
        const option_row *option = option_find(span_of(argv[i] + strspn(argv[i], "-")));
        i += option && option->type->placeholder;
    }
    return 0;
}

int command_explain(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            return fputs(usage, stdout) < 0;
    }
    int place = find_url(argc, argv);
    if (!place) {
        log_fatal("explain needs a URL or path; see ripplecache explain --help");
        return EXIT_USAGE;
    }
    const char *url = argv[place];
    memmove(argv + place, argv + place + 1, (size_t)(argc - place) * sizeof *argv);
    config *loaded = NULL;
    char error[CONFIG_ERROR_SIZE];
    config_result result = config_load(argc - 1, argv, &loaded, error);
    if (result == CONFIG_REFUSED)
        log_fatal("%s", error);
    if (loaded)
        warnings_log(loaded);
    int status = loaded ? explain(url, loaded) : result == CONFIG_REFUSED ? EXIT_USAGE : EXIT_SUCCESS;
    config_free(loaded);
    return status;
}
