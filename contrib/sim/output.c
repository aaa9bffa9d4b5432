#include "contrib/sim/output.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

bool output_file(const char *file, const text *contents, text *error)
{
    errno = ENOMEM;
    FILE *target = contents->failed ? NULL : fopen(file, "wbe");
    bool written = target && fwrite(text_string(contents), 1, contents->size, target) == contents->size;
    if ((target && fclose(target) != 0) || !written) {
        text_printf(error, "cannot write %s: %s", file, strerror(errno));
        return false;
    }
    return true;
}

void output_warning(const char *format, ...)
{
    text message = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < message.size; i++)
        if ((unsigned char)message.data[i] < ' ' || message.data[i] == '\x7f')
            message.data[i] = '?';
    output_clear_progress();
    fprintf(stderr, "ripplecache-sim: %s\n", message.failed ? "out of memory" : text_string(&message));
    text_free(&message);
}

void output_progress(const char *name, double share_done)
{
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r%s: %.0f%%\033[K", name, share_done * 100);
}

void output_clear_progress(void)
{
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
