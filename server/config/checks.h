/* The rules that no single value can break. */
#pragma once

#include "server/config/config.h"

/* For a top level with its sites. `path` is the config file's, or NULL. False after filling `problem`. */
bool checks_pass(const config *settings, const char *path, text *problem);
