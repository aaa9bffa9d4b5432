#include "server/config/sources.h"

#include "server/base/text_file.h"

#include <ctype.h>
#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool add_assignment(option_source *source, assignment added, text *problem)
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

void source_free(option_source *source)
{
    free(source->assignments);
    free(source->folder);
    free(source->contents);
}

static void suggest(text *problem, span unknown, const char *dashes)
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
            suggest(problem, name, "--");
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
        if (!add_assignment(source, (assignment){option, value, 0}, problem))
            return false;
    }
    return true;
}

typedef struct {
    option_source *source;
    char *unread;
    char *value; /* of the current line, as written */
    int line;
    int refused_line;
    text *problem;
} ini_reading;

/* inih sees each line only as far as its separator, and without indentation: it would split a line of over
 * 200 bytes, cut a quoted value at a semicolon, and join an indented line to the one before. */
static char *next_line(char *buffer, int room, void *context)
{
    ini_reading *reading = context;
    if (!reading->unread || reading->refused_line)
        return NULL;
    char *line = strsep(&reading->unread, "\n");
    line += strspn(line, " \t");
    size_t length = line[0] == '[' ? strlen(line) : strcspn(line, "=:");
    length += line[length] != '\0';
    reading->line++;
    reading->value = line + length;
    snprintf(buffer, (size_t)room - 2, "%.*s", (int)length, line);
    return buffer;
}

/* Drops blanks, a trailing comment and the quotes, in place. NULL when a quote is not closed at the end. */
static char *clean_value(char *written)
{
    char *value = written + strspn(written, " \t");
    if (*value == '"' || *value == '\'') {
        char *closing = strchr(value + 1, *value);
        if (!closing || !strchr(";#", closing[1 + strspn(closing + 1, " \t")]))
            return NULL;
        *closing = '\0';
        return value + 1;
    }
    char *end = value;
    while (*end && !(strchr(";#", *end) && isblank((unsigned char)end[-1])))
        end++;
    while (end > value && isblank((unsigned char)end[-1]))
        end--;
    *end = '\0';
    return value;
}

static bool assign_key(ini_reading *reading, const char *key, text *problem)
{
    span name = span_of(key + strspn(key, "-"));
    const option_row *option = option_find(name);
    const assignment *earlier = source_last(reading->source, option);
    const char *value = clean_value(reading->value);
    if (!option) {
        text_printf(problem, "unknown key \"%s\"", key);
        suggest(problem, name, "");
    } else if (option->command_line_only) {
        text_printf(problem, "%s belongs on the command line", option->name);
    } else if (earlier && !option->type->is_list) {
        text_printf(problem, "%s is already set on line %d", option->name, earlier->line);
    } else if (!value) {
        text_printf(problem, "%s: quotes must enclose the whole value", option->name);
    } else {
        return add_assignment(reading->source, (assignment){option, value, reading->line}, problem);
    }
    return false;
}

static int take_key(void *context, const char *section, const char *key, const char *value)
{
    (void)section;
    (void)value;
    ini_reading *reading = context;
    if (!assign_key(reading, key, reading->problem))
        reading->refused_line = reading->line;
    return !reading->refused_line;
}

bool source_read_file(option_source *source, const char *path, text *problem)
{
    const char *cause = "out of memory";
    const char *slash = strrchr(path, '/');
    source->path = path;
    source->folder = slash ? strndup(path, (size_t)(slash - path)) : strdup(".");
    source->contents = source->folder ? text_file_read(path, &cause) : NULL;
    if (!source->contents) {
        text_printf(problem, "cannot read the config file %s: %s", path, cause);
        return false;
    }
    text refusal = {0};
    ini_reading reading = {.source = source, .unread = source->contents, .problem = &refusal};
    int bad_line = ini_parse_stream(next_line, &reading, take_key, &reading);
    if (bad_line)
        text_printf(problem, "%s:%d: %s", path, bad_line,
                    bad_line == reading.refused_line ? text_string(&refusal) : "expected key = value");
    text_free(&refusal);
    return bad_line == 0;
}
