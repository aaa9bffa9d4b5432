/* What the machine offers: defaults, as option values, and limits. */
#pragma once

#include "server/base/text.h"

/* The host name, mended if it is no valid node name. */
void machine_name(text *value);

/* The cores that this process may run on, or its CPU quota if that is less. */
void machine_cores(text *value);

/* The tightest CPU quota of `group` and its ancestors under a cgroup mount, in cores rounded up; UINT64_MAX
 * when there is none. */
uint64_t cgroup_cores(const char *mount, span group);

/* In bytes: what is installed, and what this process's cgroups allow. UINT64_MAX when unknown or unlimited.
 */
uint64_t machine_memory(void);
uint64_t machine_memory_limit(void);

/* As cgroup_cores, for memory in bytes. */
uint64_t cgroup_memory(const char *mount, span group);
