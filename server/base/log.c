#include "server/base/log.h"

#include "server/base/text_file.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { MESSAGE_SIZE = 1024, LINES_PER_SECOND = 10, SITE_SLOTS = 127 };

static struct {
    pthread_mutex_t lock;
    int file;
} logs[] = {{PTHREAD_MUTEX_INITIALIZER, -1}, {PTHREAD_MUTEX_INITIALIZER, -1}};

void log_send_to(log_kind which, int file)
{
    pthread_mutex_lock(&logs[which].lock);
    if (logs[which].file >= 0)
        close(logs[which].file);
    logs[which].file = file;
    pthread_mutex_unlock(&logs[which].lock);
}

int log_write_access(span lines)
{
    pthread_mutex_lock(&logs[ACCESS_LOG].lock);
    int error = logs[ACCESS_LOG].file < 0 ? 0 : file_write(logs[ACCESS_LOG].file, lines);
    pthread_mutex_unlock(&logs[ACCESS_LOG].lock);
    return error;
}

__attribute__((format(printf, 3, 0))) static void print_line(bool to_terminal, const char *prefix,
                                                             const char *format, va_list arguments)
{
    char message[MESSAGE_SIZE];
    char escaped[4 * MESSAGE_SIZE];
    size_t length = 0;
    vsnprintf(message, sizeof message, format, arguments);
    for (const unsigned char *c = (const unsigned char *)message; *c; c++) {
        if (*c < 0x20 || *c == 0x7f)
            length += (size_t)snprintf(escaped + length, 5, "\\x%02x", *c);
        else
            escaped[length++] = (char)*c;
    }
    pthread_mutex_lock(&logs[ERROR_LOG].lock);
    dprintf(to_terminal || logs[ERROR_LOG].file < 0 ? STDERR_FILENO : logs[ERROR_LOG].file, "%s%.*s\n",
            prefix, (int)length, escaped);
    pthread_mutex_unlock(&logs[ERROR_LOG].lock);
}

static const char *stamp(char prefix[48], time_t now, const char *level)
{
    struct tm utc;
    size_t length = strftime(prefix, 48, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &utc));
    snprintf(prefix + length, 48 - length, " %s: ", level);
    return prefix;
}

/* A call site is known by the address of its format. */
static bool within_rate(const char *format, time_t now)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static struct {
        time_t second;
        unsigned lines;
    } sites[SITE_SLOTS];
    size_t slot = (uintptr_t)format % SITE_SLOTS;

    pthread_mutex_lock(&lock);
    if (sites[slot].second != now) {
        sites[slot].second = now;
        sites[slot].lines = 0;
    }
    bool allowed = sites[slot].lines++ < LINES_PER_SECOND;
    pthread_mutex_unlock(&lock);
    return allowed;
}

void log_info(const char *format, ...)
{
    char prefix[48];
    va_list arguments;
    va_start(arguments, format);
    print_line(false, stamp(prefix, time(NULL), "info"), format, arguments);
    va_end(arguments);
}

void log_warn(const char *format, ...)
{
    char prefix[48];
    time_t now = time(NULL);
    if (!within_rate(format, now))
        return;
    va_list arguments;
    va_start(arguments, format);
    print_line(false, stamp(prefix, now, "warning"), format, arguments);
    va_end(arguments);
}

void log_fatal(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(true, "ripplecache: ", format, arguments);
    va_end(arguments);
}
