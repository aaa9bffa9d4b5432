/* Defaults that depend on the machine, as option values. */
#pragma once

#include "server/base/text.h"

/* The host name, mended if it is no valid node name. */
void machine_name(text *value);

/* The cores that this process may run on, or its CPU quota if that is less. */
void machine_cores(text *value);

/* The tightest CPU quota of `group` and its ancestors under a cgroup mount, in cores rounded up; UINT64_MAX
 * when there is none. */
uint64_t cgroup_cores(const char *mount, span group);
