/* Changes to a scenario's JSON, as the command line gives them. */
#pragma once

#include "server/base/text.h"

#include <cJSON.h>

/* Each is "key.key=value", where a key in a list is an index from 0. The value is JSON, or else a string, and
 * null removes the key. With "?=" a key that is there is left alone. The list ends with NULL, and may itself
 * be NULL. */
bool changes_apply(cJSON *root, const char *const *changes, text *error);
