#include "server/config/sources.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool source_add(option_source *source, assignment added, text *problem)
{
    assignment *grown = reallocarray(source->assignments, source->count + 1, sizeof *grown);
    if (!grown) {
        text_add(problem, "out of memory");
        return false;
    }
    source->assignments = grown;
    grown[source->count++] = added;
    return true;
}

const assignment *source_last(const option_source *source, const option_row *option)
{
    for (size_t i = source->count; i > 0; i--)
        if (source->assignments[i - 1].option == option)
            return &source->assignments[i - 1];
    return NULL;
}

const option_source *sources_choose(const option_sources *all, const option_row *option)
{
    if (source_last(&all->arguments, option))
        return &all->arguments;
    if (source_last(&all->environment, option))
        return &all->environment;
    return source_last(&all->file, option) ? &all->file : NULL;
}

void source_free(option_source *source)
{
    for (size_t i = 0; i < source->section_count; i++)
        free(source->sections[i].assignments);
    free(source->sections);
    free(source->assignments);
    free(source->folder);
    free(source->contents);
}

void source_suggest(text *problem, span unknown, const char *dashes)
{
    const option_row *nearest = option_nearest(unknown);
    if (nearest)
        text_printf(problem, "; did you mean %s%s?", dashes, nearest->name);
    else
        text_add(problem, "; see --help");
}

static bool is_flag(const char *argument)
{
    return strncmp(argument, "--", 2) == 0;
}

bool source_read_arguments(option_source *source, int argc, char **argv, text *problem)
{
    for (int i = 1; i < argc; i++) {
        const char *argument = strcmp(argv[i], "-h") == 0 ? "--help" : argv[i];
        if (argument[0] != '-') {
            text_printf(problem, "unexpected argument \"%.100s\"; see --help", argument);
            return false;
        }
        const char *start = argument + strspn(argument, "-");
        span name = {start, strcspn(start, "=")};
        const option_row *option = is_flag(argument) ? option_find(name) : NULL;
        if (!option) {
            text_printf(problem, "unknown option %.*s", (int)strcspn(argument, "="), argument);
            source_suggest(problem, name, "--");
            return false;
        }
        const char *value = "on";
        if (start[name.size] == '=') {
            value = start + name.size + 1;
        } else if (option->type->placeholder) {
            if (i + 1 == argc || is_flag(argv[i + 1])) {
                text_printf(problem, "--%s needs a value: %s", option->name, option->type->placeholder);
                return false;
            }
            value = argv[++i];
        }
        if (!source_add(source, (assignment){option, value, 0}, problem))
            return false;
    }
    return true;
}

void option_append_variable(const option_row *option, text *name)
{
    text_add(name, ENVIRONMENT_PREFIX);
    for (const char *letter = option->name; *letter; letter++)
        text_append(name, &(char){(char)(*letter == '-' ? '_' : toupper((unsigned char)*letter))}, 1);
}

/* Other variables have the prefix too: Kubernetes makes several for a service of this name, and images often
 * set RIPPLECACHE_VERSION. An empty one is what a template leaves for a setting that was not given. */
bool source_read_environment(option_source *source, text *problem)
{
    source->is_environment = true;
    text name = {0};
    bool valid = true;
    for (const option_row *option = option_table; valid && option->name; option++) {
        text_clear(&name);
        option_append_variable(option, &name);
        const char *value = option->type->placeholder ? getenv(text_string(&name)) : NULL;
        valid = !value || !*value || source_add(source, (assignment){option, value, 0}, problem);
    }
    text_free(&name);
    return valid;
}

static bool parse_value(const option_input *input, bool may_unset)
{
    const option_type *type = input->option->type;
    if (!*input->value)
        return type->is_list || may_unset || option_refuse(input, "the value is empty");
    if (!type->is_list || type->is_whole_item)
        return type->parse(input);

    option_input item = *input;
    char *items = strdup(input->value);
    bool valid = items || option_refuse(input, "out of memory");
    for (char *rest = items; valid && rest;) {
        item.value = strsep(&rest, ", \t");
        valid = !*item.value || type->parse(&item);
    }
    free(items);
    return valid;
}

static void describe_refusal(const option_source *source, const assignment *given, const text *cause,
                             text *problem)
{
    if (source->path)
        text_printf(problem, "%s:%d: %s", source->path, given->line, given->option->name);
    else if (source->is_environment)
        option_append_variable(given->option, problem);
    else
        text_printf(problem, "--%s", given->option->name);
    /* Nor must a URL's password reach a log. */
    if (!given->option->is_secret && (!strstr(given->value, "://") || !strchr(given->value, '@')))
        text_printf(problem, " \"%.100s\"", given->value);
    text_printf(problem, ": %s", text_string(cause));
}

/* A list takes every assignment, any other option the last. */
bool source_apply(const option_source *source, const option_row *option, void *record, text *problem)
{
    text cause = {0};
    option_input input = {.option = option,
                          .folder = source->folder,
                          .field = (char *)record + option->offset,
                          .problem = &cause};
    const assignment *last = source_last(source, option);
    bool valid = true;
    for (size_t i = 0; valid && i < source->count; i++) {
        const assignment *given = &source->assignments[i];
        if (given->option != option || (given != last && !option->type->is_list))
            continue;
        input.value = given->value;
        valid = parse_value(&input, source->scope != FOR_NODE && !option->fallback);
        if (!valid)
            describe_refusal(source, given, &cause, problem);
    }
    text_free(&cause);
    return valid;
}
