/* Settings for a unit test or a fuzzer that needs real ones. */
#pragma once

#include "server/config/config.h"

#include <stdio.h>
#include <stdlib.h>

/* For config_free. */
#define SETTINGS_FROM(...) settings_from((const char *[]){"ripplecache", __VA_ARGS__, NULL})

static inline config *settings_from(const char **arguments)
{
    int count = 0;
    while (arguments[count])
        count++;
    config *loaded;
    char error[CONFIG_ERROR_SIZE];
    if (config_load(count, (char **)arguments, &loaded, error) != CONFIG_LOADED) {
        fprintf(stderr, "%s\n", error);
        abort();
    }
    return loaded;
}
