/* Reads an INI file into its top level and its sections. */
#include "server/base/text_file.h"
#include "server/config/sources.h"

#include <ctype.h>
#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    option_source *source;
    char *unread;
    char *value; /* of the current line, as written */
    int line;
    int refused_line;
    text *problem;
} ini_reading;

static option_source *current_section(const ini_reading *reading)
{
    option_source *file = reading->source;
    return file->section_count ? &file->sections[file->section_count - 1] : file;
}

/* The last bracket that only a comment follows, since a pattern may have brackets of its own. */
static char *find_closing_bracket(char *line)
{
    for (char *bracket = line; (bracket = strchr(bracket + 1, ']'));) {
        if (strchr(";#", bracket[1 + strspn(bracket + 1, " \t")]))
            return bracket;
    }
    return NULL;
}

/* Whether the line is [site NAME] or [path PATTERN]. If so it is cut up, and `section` is filled in. */
static bool read_header(char *line, option_source *section)
{
    char *closing = line[0] == '[' ? find_closing_bracket(line) : NULL;
    if (!closing)
        return false;
    char *word = line + 1 + strspn(line + 1, " \t");
    span kind = {word, strcspn(word, " \t]")};
    span argument = span_trim((span){word + kind.size, (size_t)(closing - word) - kind.size});
    if (argument.size == 0 || (!span_is(kind, "site") && !span_is(kind, "path")))
        return false;
    if (argument.size >= 2 && strchr("\"'", argument.data[0]) &&
        argument.data[argument.size - 1] == argument.data[0])
        argument = (span){argument.data + 1, argument.size - 2};
    line[argument.data + argument.size - line] = '\0';
    section->scope = span_is(kind, "site") ? FOR_SITE : FOR_PATH;
    section->argument = argument.data;
    return true;
}

static bool take_header(ini_reading *reading, char *line)
{
    option_source *file = reading->source;
    option_source section = {.path = file->path, .folder = file->folder, .line = reading->line};
    if (!read_header(line, &section))
        return false;
    option_source *grown = reallocarray(file->sections, file->section_count + 1, sizeof *grown);
    if (grown) {
        file->sections = grown;
        grown[file->section_count++] = section;
    } else {
        text_add(reading->problem, "out of memory");
        reading->refused_line = reading->line;
    }
    return true;
}

/* inih sees each line only as far as its separator, and without indentation: it would split a line of over
 * 200 bytes, cut a quoted value at a semicolon, and join an indented line to the one before. */
static char *next_line(char *buffer, int room, void *context)
{
    ini_reading *reading = context;
    if (!reading->unread || reading->refused_line)
        return NULL;
    char *line = strsep(&reading->unread, "\n");
    line += strspn(line, " \t");
    reading->line++;
    if (take_header(reading, line))
        line[0] = '\0';
    size_t length = line[0] == '[' ? strlen(line) : strcspn(line, "=:");
    length += line[length] != '\0';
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

static const option_row *find_site_key(span name)
{
    const option_row *key = site_key_table;
    while (key->name && !span_is(name, key->name))
        key++;
    return key->name ? key : NULL;
}

static bool assign_key(ini_reading *reading, const char *key, text *problem)
{
    span name = span_of(key + strspn(key, "-"));
    option_source *section = current_section(reading);
    const option_row *site_key = find_site_key(name), *option = site_key ? site_key : option_find(name);
    const assignment *earlier = source_last(section, option);
    const char *value = clean_value(reading->value);
    if (!option) {
        text_printf(problem, "unknown key \"%s\"", key);
        source_suggest(problem, name, "");
    } else if (option->command_line_only) {
        text_printf(problem, "%s belongs on the command line", option->name);
    } else if (site_key && section->scope != FOR_SITE) {
        text_printf(problem, "%s belongs in a [site NAME] section, above its [path] sections", option->name);
    } else if (!site_key && option->scope < section->scope) {
        text_printf(problem, "%s is for %s, so it cannot follow [%s %.100s] on line %d", option->name,
                    option->scope == FOR_NODE ? "the whole node" : "a whole site",
                    section->scope == FOR_SITE ? "site" : "path", section->argument, section->line);
    } else if (earlier && !option->type->is_list) {
        text_printf(problem, "%s is already set on line %d", option->name, earlier->line);
    } else if (!value) {
        text_printf(problem, "%s: quotes must enclose the whole value", option->name);
    } else {
        return source_add(section, (assignment){option, value, reading->line}, problem);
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
    if (!bad_line)
        bad_line = reading.refused_line;
    if (bad_line)
        text_printf(problem, "%s:%d: %s", path, bad_line,
                    bad_line == reading.refused_line ? text_string(&refusal) : "expected key = value");
    text_free(&refusal);
    return bad_line == 0;
}
