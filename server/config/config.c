/* Gives each option its value: from the command line, else the file, else its default. */
#include "server/config/config.h"

#include "policies/learned/model.h"
#include "server/base/hash.h"
#include "server/config/warnings.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool parse_value(option_input *input)
{
    const option_type *type = input->option->type;
    if (!type->is_list)
        return *input->value ? type->parse(input) : option_refuse(input, "the value is empty");

    option_input item = *input;
    char *items = strdup(input->value);
    bool valid = items || option_refuse(input, "out of memory");
    for (char *rest = items; valid && rest;) {
        item.value = strsep(&rest, ", \t");
        if (*item.value) {
            item.position = input->position++;
            valid = type->parse(&item);
        }
    }
    free(items);
    return valid;
}

static void describe_refusal(const option_source *source, const assignment *given, const text *cause,
                             text *problem)
{
    if (source->path)
        text_printf(problem, "%s:%d: %s", source->path, given->line, given->option->name);
    else
        text_printf(problem, "--%s", given->option->name);
    /* A URL's password must not reach a log. */
    if (!strstr(given->value, "://") || !strchr(given->value, '@'))
        text_printf(problem, " \"%.100s\"", given->value);
    text_printf(problem, ": %s", text_string(cause));
}

/* A list takes every assignment, any other option the last. */
static bool apply_source(config *settings, const option_row *option, const option_source *source,
                         text *problem)
{
    text cause = {0};
    option_input input = {.option = option,
                          .folder = source->folder,
                          .settings = settings,
                          .field = (char *)settings + option->offset,
                          .problem = &cause};
    const assignment *last = source_last(source, option);
    bool valid = true;
    for (size_t i = 0; valid && i < source->count; i++) {
        const assignment *given = &source->assignments[i];
        if (given->option != option || (given != last && !option->type->is_list))
            continue;
        input.value = given->value;
        valid = parse_value(&input);
        if (!valid)
            describe_refusal(source, given, &cause, problem);
    }
    text_free(&cause);
    return valid;
}

static bool apply_default(config *settings, const option_row *option, text *problem)
{
    text detected = {0};
    if (option->detect)
        option->detect(&detected);
    assignment fallback = {option, option->detect ? text_string(&detected) : option->fallback, 0};
    option_source defaults = {.assignments = &fallback, .count = 1};
    bool valid = !fallback.value || apply_source(settings, option, &defaults, problem);
    text_free(&detected);
    return valid;
}

static bool apply_options(config *settings, const option_source *arguments, const option_source *file,
                          text *problem)
{
    for (const option_row *option = option_table; option->name; option++) {
        if (option->offset == NO_FIELD)
            continue;
        const option_source *source = source_last(arguments, option) ? arguments : file;
        if (source_last(source, option) ? !apply_source(settings, option, source, problem)
                                        : !apply_default(settings, option, problem))
            return false;
    }
    return true;
}

static bool check_peers(const config *settings, text *problem)
{
    if (settings->siblings.count && !settings->peer_secret) {
        text_add(problem, "--sibling needs --peer-secret-file");
        return false;
    }
    for (size_t i = 0; i < settings->siblings.count; i++) {
        if (string_list_has(&settings->parents, settings->siblings.items[i])) {
            text_printf(problem, "%s is both a parent and a sibling", settings->siblings.items[i]);
            return false;
        }
    }
    return true;
}

/* The rules that no single value can break. */
static bool check_pair(bool first, bool second, const char *names, text *problem)
{
    if (first != second)
        text_printf(problem, "%s go together: give both or neither", names);
    return first == second;
}

static bool check_together(const config *settings, const option_source *file, text *problem)
{
    if (settings->origin)
        return check_peers(settings, problem) &&
               check_pair(model_kind_of_policy(settings->policy), settings->model_file,
                          "--model and --policy predictive or deepcache", problem) &&
               check_pair(settings->cache_dir, settings->disk_size, "--cache-dir and --disk-size", problem) &&
               check_pair(settings->tls_certificate_file, settings->tls_key_file,
                          "--tls-cert-file and --tls-key-file", problem);
    text_add(problem, "no origin: give --origin URL or --origin DIR");
    if (file->path)
        text_printf(problem, ", or set origin in %s", file->path);
    return false;
}

static const assignment *given_flag(const option_source *arguments, const char *name)
{
    return source_last(arguments, option_find(span_of(name)));
}

/* CONFIG_REFUSED if neither was asked for. */
static config_result print_help_or_version(const option_source *arguments)
{
    if (given_flag(arguments, "help")) {
        text help = {0};
        options_describe(&help);
        fputs(text_string(&help), stdout);
        text_free(&help);
        return CONFIG_HELP_PRINTED;
    }
    if (given_flag(arguments, "version")) {
        puts(PACKAGE_STRING);
        return CONFIG_VERSION_PRINTED;
    }
    return CONFIG_REFUSED;
}

static uint16_t key_rule_of(const config *settings)
{
    const string_list *lists[] = {&settings->ignored_arguments, &settings->trusted_headers};
    uint64_t sum = 0; /* so that their order does not count */
    for (size_t list = 0; list < sizeof lists / sizeof *lists; list++) {
        for (size_t i = 0; i < lists[list]->count; i++)
            sum += hash_stable(lists[list]->items[i], strlen(lists[list]->items[i])) >> list;
    }
    return (uint16_t)(sum % UINT16_MAX + 1);
}

static config *build_config(const option_source *arguments, text *problem)
{
    option_source file = {0};
    const assignment *named = given_flag(arguments, "config");
    config *settings = calloc(1, sizeof *settings);
    bool valid = settings && (!named || source_read_file(&file, named->value, problem)) &&
                 apply_options(settings, arguments, &file, problem) &&
                 check_together(settings, &file, problem);
    if (valid) {
        settings->key_rule = key_rule_of(settings);
        warnings_collect(settings, arguments, &file);
    }
    source_free(&file);
    if (valid)
        return settings;
    config_free(settings);
    return NULL;
}

config_result config_load(int argc, char **argv, config **loaded, char error[CONFIG_ERROR_SIZE])
{
    option_source arguments = {0};
    text problem = {0};
    config_result result = CONFIG_REFUSED;
    *loaded = NULL;
    if (source_read_arguments(&arguments, argc, argv, &problem)) {
        result = print_help_or_version(&arguments);
        if (result == CONFIG_REFUSED)
            *loaded = build_config(&arguments, &problem);
    }
    if (*loaded)
        result = CONFIG_LOADED;
    if (result == CONFIG_REFUSED && problem.size == 0)
        snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    else
        snprintf(error, CONFIG_ERROR_SIZE, "%s", text_string(&problem));
    for (char *letter = error; *letter; letter++)
        if (iscntrl((unsigned char)*letter))
            *letter = '?';
    source_free(&arguments);
    text_free(&problem);
    return result;
}

void config_free(config *settings)
{
    if (!settings)
        return;
    for (const option_row *option = option_table; option->name; option++)
        if (option->offset != NO_FIELD && option->type->release)
            option->type->release((char *)settings + option->offset);
    option_release_list(&settings->warnings);
    free(settings);
}
