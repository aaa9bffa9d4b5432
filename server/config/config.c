/* Gives each option its value: from the command line, else the environment, else the file, else its default.
 */
#include "server/config/config.h"

#include "server/config/checks.h"
#include "server/config/sections.h"
#include "server/config/warnings.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool apply_default(config *settings, const option_row *option, text *problem)
{
    text detected = {0};
    if (option->detect)
        option->detect(&detected);
    assignment fallback = {option, option->detect ? text_string(&detected) : option->fallback, 0};
    option_source defaults = {.assignments = &fallback, .count = 1};
    bool valid = !fallback.value || source_apply(&defaults, option, settings, problem);
    text_free(&detected);
    return valid;
}

static bool apply_options(config *settings, const option_sources *all, text *problem)
{
    for (const option_row *option = option_table; option->name; option++) {
        if (option->offset == NO_FIELD)
            continue;
        const option_source *source = sources_choose(all, option);
        if (source ? !source_apply(source, option, settings, problem)
                   : !apply_default(settings, option, problem))
            return false;
    }
    return true;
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

static config *build_config(option_sources *all, text *problem)
{
    if (!source_read_environment(&all->environment, problem))
        return NULL;
    const option_row *file_option = option_find(span_of("config"));
    const option_source *naming = sources_choose(all, file_option);
    config *settings = calloc(1, sizeof *settings);
    if (settings &&
        (!naming || source_read_file(&all->file, source_last(naming, file_option)->value, problem)) &&
        apply_options(settings, all, problem) && sites_build(settings, &all->file, problem) &&
        checks_pass(settings, all->file.path, problem)) {
        warnings_collect(settings, all);
        return settings;
    }
    config_free(settings);
    return NULL;
}

config_result config_load(int argc, char **argv, config **loaded, char error[CONFIG_ERROR_SIZE])
{
    option_sources all = {0};
    text problem = {0};
    config_result result = CONFIG_REFUSED;
    *loaded = NULL;
    if (source_read_arguments(&all.arguments, argc, argv, &problem)) {
        result = print_help_or_version(&all.arguments);
        if (result == CONFIG_REFUSED)
            *loaded = build_config(&all, &problem);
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
    source_free(&all.arguments);
    source_free(&all.environment);
    source_free(&all.file);
    text_free(&problem);
    return result;
}

void config_free(config *settings)
{
    if (!settings)
        return;
    sites_free((site_table *)settings->sites);
    options_release(option_table, settings);
    option_release_list(&settings->warnings);
    free(settings);
}
