#include "server/config/warnings.h"

#include "server/base/log.h"
#include "server/config/machine.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
    MIB = 1024 * 1024,
    MIN_LIKELY_BYTES = MIB /* less than one ordinary segment */
};

/* Without memory the warning is lost, which is no reason to refuse the settings. */
__attribute__((format(printf, 2, 3))) static void warn(config *settings, const char *format, ...)
{
    char line[CONFIG_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    text ignored = {0};
    option_store_item(&(option_input){.field = &settings->warnings, .problem = &ignored}, line);
    text_free(&ignored);
}

/* The file's reader refuses a repeat. A flag may override one that a script gave before it. */
static void check_repeat(config *settings, const option_row *option, const option_source *arguments)
{
    size_t count = 0;
    for (size_t i = 0; i < arguments->count; i++)
        count += arguments->assignments[i].option == option;
    if (count > 1 && option->type->placeholder && !option->type->is_list)
        warn(settings, REPEATED_OPTION_WARNING, option->name);
}

static void check_unit(config *settings, const assignment *given)
{
    if (!given || given->option->type != &size_type)
        return;
    uint64_t bytes;
    if (span_to_number(span_trim(span_of(given->value)), &bytes) && bytes < MIN_LIKELY_BYTES)
        warn(settings, "--%s has no unit, so it is only %" PRIu64 " bytes; did you mean %" PRIu64 "M?",
             given->option->name, bytes, bytes);
}

static bool is_utf8(const char *value)
{
    iconv_t decoder = iconv_open("WCHAR_T", "UTF-8");
    if (decoder == (iconv_t)-1) /* NOLINT(performance-no-int-to-ptr): iconv's own mark of failure */
        return true;
    char *next = (char *)value;
    bool valid = true;
    for (size_t left = strlen(value); valid && left;) {
        char decoded[CONFIG_ERROR_SIZE], *end = decoded;
        size_t room = sizeof decoded;
        valid = iconv(decoder, &next, &left, &end, &room) != (size_t)-1 || errno == E2BIG;
    }
    iconv_close(decoder);
    return valid;
}

/* A path may hold any bytes, but one from a legacy code page names another file than the editor showed. */
static void check_encoding(config *settings, const option_source *file)
{
    for (size_t i = 0; i < file->count; i++) {
        const assignment *given = &file->assignments[i];
        if (!is_utf8(given->value))
            warn(settings,
                 "%s:%d: %s is not UTF-8, so its bytes are taken as they are; save the file as UTF-8",
                 file->path, given->line, given->option->name);
    }
}

/* Only a near miss is worth a word, since other programs' variables have the prefix too. */
static void check_variables(config *settings)
{
    for (char **each = environ; *each; each++) {
        span rest = span_of(*each), variable = span_cut(&rest, '=');
        if (!span_starts_with(variable, ENVIRONMENT_PREFIX))
            continue;
        span name = {variable.data + strlen(ENVIRONMENT_PREFIX), variable.size - strlen(ENVIRONMENT_PREFIX)};
        const option_row *meant = option_misspelt(name);
        text proper = {0};
        if (meant && meant->type->placeholder)
            option_append_variable(meant, &proper);
        if (proper.size && !span_equals(variable, text_span(&proper)))
            warn(settings, "%.*s sets nothing; did you mean %s?", (int)variable.size, variable.data,
                 proper.data);
        text_free(&proper);
    }
}

static void check_memory(config *settings)
{
    uint64_t installed = machine_memory(), allowed = machine_memory_limit();
    uint64_t usable = allowed < installed ? allowed : installed;
    if (settings->cache_size > usable)
        warn(settings,
             "--cache-size is %" PRIu64 "M, but %s only %" PRIu64
             "M of memory; lower it, or the node may be killed as it fills",
             settings->cache_size / MIB, allowed < installed ? "the cgroup allows" : "the machine has",
             usable / MIB);
}

/* 0 if this user can make files in the folder, or else an errno. */
static int probe_folder(const char *path)
{
    struct stat status;
    struct statfs volume;
    if (stat(path, &status) != 0 || statfs(path, &volume) != 0)
        return errno;
    if (!S_ISDIR(status.st_mode))
        return ENOTDIR;
    /* By their modes, root could write to these. */
    if (volume.f_type == PROC_SUPER_MAGIC || volume.f_type == SYSFS_MAGIC)
        return EPERM;
    return access(path, W_OK | X_OK) == 0 ? 0 : errno;
}

static void check_cache_dir(config *settings)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", settings->cache_dir);
    char *nearest = path;
    struct stat status;
    while (lstat(nearest, &status) != 0 && errno == ENOENT && strcmp(nearest, ".") != 0)
        nearest = dirname(nearest);
    int error = probe_folder(nearest);
    if (error)
        warn(settings, "--cache-dir %s cannot be made or written: %s", settings->cache_dir, strerror(error));
}

static void check_log(config *settings, const char *name, const char *file)
{
    if (!file || strcmp(file, "-") == 0)
        return;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", file);
    struct stat status;
    int error = stat(file, &status) != 0  ? probe_folder(dirname(path))
                : S_ISDIR(status.st_mode) ? EISDIR
                : access(file, W_OK) != 0 ? errno
                                          : 0;
    if (error)
        warn(settings, "--%s %s cannot be made or written: %s", name, file, strerror(error));
}

void warnings_collect(config *settings, const option_sources *all)
{
    for (const option_row *option = option_table; option->name; option++) {
        check_repeat(settings, option, &all->arguments);
        const option_source *source = sources_choose(all, option);
        check_unit(settings, source ? source_last(source, option) : NULL);
    }
    check_encoding(settings, &all->file);
    for (size_t i = 0; i < all->file.section_count; i++) {
        const option_source *each = &all->file.sections[i];
        check_encoding(settings, each);
        for (size_t j = 0; j < each->count; j++)
            check_unit(settings, &each->assignments[j]);
    }
    check_variables(settings);
    check_memory(settings);
    /* A real start opens these, and says why it cannot. */
    if (!settings->check_only)
        return;
    if (settings->cache_dir)
        check_cache_dir(settings);
    check_log(settings, "log-file", settings->log_file);
    check_log(settings, "access-log", settings->access_log);
}

void warnings_log(const config *settings)
{
    for (size_t i = 0; i < settings->warnings.count; i++)
        log_warn("%s", settings->warnings.items[i]);
}
