/* Option types that are words and files, and what all types share. */
#include "server/base/text_file.h"
#include "server/config/options.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_REGION_LENGTH = 64 };

bool option_refuse(const option_input *input, const char *format, ...)
{
    char cause[CONFIG_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    text_add(input->problem, cause);
    return false;
}

bool option_store_string(const option_input *input, const char *string)
{
    char **field = input->field;
    *field = strdup(string);
    return *field || option_refuse(input, "out of memory");
}

bool option_store_item(const option_input *input, const char *item)
{
    string_list *list = input->field;
    char **items = reallocarray(list->items, list->count + 1, sizeof *items);
    if (!items)
        return option_refuse(input, "out of memory");
    list->items = items;
    items[list->count] = strdup(item);
    if (!items[list->count])
        return option_refuse(input, "out of memory");
    list->count++;
    return true;
}

bool option_path(const option_input *input, char *path)
{
    bool joined = input->folder && input->value[0] != '/';
    int length =
        snprintf(path, PATH_MAX, "%s%s%s", joined ? input->folder : "", joined ? "/" : "", input->value);
    return length < PATH_MAX || option_refuse(input, "the path is too long");
}

char *option_read_file(const option_input *input)
{
    char path[PATH_MAX];
    const char *cause = NULL;
    if (!option_path(input, path))
        return NULL;
    char *contents = text_file_read(path, &cause);
    if (!contents)
        option_refuse(input, "cannot read %s: %s", path, cause);
    return contents;
}

bool string_list_has(const string_list *list, const char *item)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcasecmp(list->items[i], item) == 0)
            return true;
    return false;
}

char *string_to_lower(char *string)
{
    for (char *letter = string; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    return string;
}

void option_release_string(void *field)
{
    free(*(char **)field);
}

void option_release_list(void *field)
{
    string_list *list = field;
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
}

bool option_has_only(const char *word, const char *punctuation)
{
    for (; *word; word++)
        if (!isalnum((unsigned char)*word) && !strchr(punctuation, *word))
            return false;
    return true;
}

static bool parse_switch(const option_input *input)
{
    static const char *const off_then_on[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};
    for (size_t i = 0; i < sizeof off_then_on / sizeof *off_then_on; i++) {
        if (strcasecmp(input->value, off_then_on[i]) == 0) {
            *(bool *)input->field = i % 2;
            return true;
        }
    }
    return option_refuse(input, "expected on or off");
}

static bool parse_choice(const option_input *input)
{
    const char *(*choice)(size_t) = input->option->choice;
    for (size_t i = 0; choice(i); i++)
        if (strcasecmp(input->value, choice(i)) == 0)
            return option_store_string(input, choice(i));
    for (size_t i = 0; choice(i); i++)
        text_printf(input->problem, "%s%s", i ? ", " : "expected one of ", choice(i));
    return false;
}

/* Both a structured token (RFC 8941 section 3.3.4) and a Via pseudonym (RFC 9110 section 7.6.3). */
static bool parse_node_name(const option_input *input)
{
    if (!isalpha((unsigned char)input->value[0]) || !option_has_only(input->value, "-._") ||
        strlen(input->value) > NODE_NAME_LIMIT)
        return option_refuse(input, "expected a letter, then up to %d letters, digits, '-', '.' or '_'",
                             NODE_NAME_LIMIT - 1);
    return option_store_string(input, input->value);
}

static bool parse_path(const option_input *input)
{
    char path[PATH_MAX];
    if (strcmp(input->value, "-") == 0)
        return option_store_string(input, input->value);
    return option_path(input, path) && option_store_string(input, path);
}

static bool parse_file(const option_input *input)
{
    char path[PATH_MAX];
    char real[PATH_MAX];
    struct stat status;
    if (!option_path(input, path))
        return false;
    if (!realpath(path, real) || access(real, R_OK) != 0 || stat(real, &status) != 0)
        return option_refuse(input, "cannot read %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        return option_refuse(input, "%s is not a file", path);
    return option_store_string(input, real);
}

static bool store_secret(const option_input *input, char *contents)
{
    static const char blank[] = " \t\n";
    char *secret = contents + strspn(contents, blank);
    size_t length = strlen(secret);
    while (length && strchr(blank, secret[length - 1]))
        secret[--length] = '\0';
    if (length == 0)
        return option_refuse(input, "the file is empty");
    for (size_t i = 0; i < length; i++)
        if (!isprint((unsigned char)secret[i]))
            return option_refuse(input, "expected one line of printable ASCII in the file");
    return option_store_string(input, secret);
}

static bool parse_secret_file(const option_input *input)
{
    char *contents = option_read_file(input);
    bool stored = contents && store_secret(input, contents);
    free(contents);
    return stored;
}

static bool parse_long_secret(const option_input *input)
{
    return parse_secret_file(input) &&
           (span_of(*(char **)input->field).size >= SECRET_MINIMUM ||
            option_refuse(input, "the secret needs at least %d characters", SECRET_MINIMUM));
}

static bool parse_argument_name(const option_input *input)
{
    if (!option_has_only(input->value, "-._~%!$'()*+:@/[]"))
        return option_refuse(input, "expected the name of a query argument, such as token");
    return option_store_item(input, input->value);
}

static bool parse_region(const option_input *input)
{
    if (!option_has_only(input->value, "-_") || strlen(input->value) > MAX_REGION_LENGTH)
        return option_refuse(input, "expected a region, such as eu-west-1");
    return option_store_string(input, input->value);
}

static bool parse_path_pattern(const option_input *input)
{
    size_t size = strlen(input->value) + 1;
    path_pattern *pattern = malloc(sizeof *pattern + size);
    if (!pattern)
        return option_refuse(input, "out of memory");
    int error = regcomp(&pattern->compiled, input->value, REG_EXTENDED);
    if (error) {
        char cause[CONFIG_ERROR_SIZE];
        regerror(error, &pattern->compiled, cause, sizeof cause);
        free(pattern);
        return option_refuse(input, "not a POSIX extended regular expression: %s", cause);
    }
    memcpy(pattern->source, input->value, size);
    *(path_pattern **)input->field = pattern;
    /* nginx's patterns have it, and here it would silently match the letter. */
    if (strstr(input->value, "\\d"))
        return option_refuse(input, "POSIX has no \\d; write [0-9]");
    return regexec(&pattern->compiled, "", 0, NULL, 0) != 0 ||
           option_refuse(input, "it matches the empty string; write + in place of *");
}

static void release_path_pattern(void *field)
{
    path_pattern *pattern = *(path_pattern **)field;
    if (pattern)
        regfree(&pattern->compiled);
    free(pattern);
}

const option_type switch_type = {NULL, .parse = parse_switch};
const option_type on_off_type = {"on|off", .parse = parse_switch};
const option_type choice_type = {"NAME", .parse = parse_choice, .release = option_release_string};
const option_type node_name_type = {"NAME", .parse = parse_node_name, .release = option_release_string};
const option_type file_type = {"FILE", .parse = parse_file, .release = option_release_string};
const option_type path_type = {"PATH", .parse = parse_path, .release = option_release_string};
const option_type secret_file_type = {"FILE", .parse = parse_secret_file, .release = option_release_string};
const option_type long_secret_type = {"FILE", .parse = parse_long_secret, .release = option_release_string};
const option_type argument_list_type = {"NAME", .is_list = true, parse_argument_name, option_release_list};
const option_type region_type = {"REGION", .parse = parse_region, .release = option_release_string};
const option_type path_pattern_type = {"REGEX", .parse = parse_path_pattern, .release = release_path_pattern};
