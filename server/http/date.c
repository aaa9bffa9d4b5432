#include "server/http/date.h"

#include <string.h>
#include <time.h>

/* The program never calls setlocale, so day and month names are the English ones. */
static const char preferred_form[] = "%a, %d %b %Y %H:%M:%S GMT";

bool http_date_parse(const char *value, int64_t *seconds)
{
    /* strptime takes short years and hours too, which the lengths rule out. */
    static const struct {
        const char *format;
        size_t shortest, longest;
    } forms[] = {
        {preferred_form, 29, 29},
        {"%A, %d-%b-%y %H:%M:%S GMT", 30, 33},
        {"%a %b %e %H:%M:%S %Y", 24, 24},
    };
    size_t length = value ? strlen(value) : 0;
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        if (length < forms[i].shortest || length > forms[i].longest)
            continue;
        struct tm parts = {0};
        const char *end = strptime(value, forms[i].format, &parts);
        if (end && !*end) {
            *seconds = timegm(&parts);
            return true;
        }
    }
    return false;
}

void http_date_format(int64_t seconds, char date[HTTP_DATE_SIZE])
{
    time_t moment = seconds;
    struct tm parts;
    if (!gmtime_r(&moment, &parts) || !strftime(date, HTTP_DATE_SIZE, preferred_form, &parts))
        date[0] = '\0';
}
