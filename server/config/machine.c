#include "server/config/machine.h"

#include "server/base/text_file.h"
#include "server/config/config.h"

#include <ctype.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_DEFAULT_WORKERS = 256 };

void machine_name(text *value)
{
    char host[HOST_NAME_MAX + 1] = "";
    if (gethostname(host, sizeof host - 1) != 0)
        host[0] = '\0';
    for (char *letter = host; *letter; letter++)
        if (!isalnum((unsigned char)*letter) && !strchr("._", *letter))
            *letter = '-';
    /* A container's host name often starts with a digit, which a token may not. */
    const char *prefix = isalpha((unsigned char)host[0]) ? "" : "node-";
    text_printf(value, "%s%.*s", prefix, NODE_NAME_LIMIT - (int)strlen(prefix), host);
}

/* One space-separated number of a control file; 0 for "max", -1 or no such file. */
static uint64_t read_control(const char *mount, span group, const char *name, int column)
{
    char path[PATH_MAX];
    const char *cause = NULL;
    uint64_t number = 0;
    snprintf(path, sizeof path, "%s%.*s/%s", mount, (int)group.size, group.data, name);
    char *contents = text_file_read(path, &cause);
    span rest = span_of(contents);
    span line = span_cut(&rest, '\n');
    for (int i = 0; i < column; i++)
        span_cut(&line, ' ');
    bool valid = span_to_number(span_cut(&line, ' '), &number);
    free(contents);
    return valid ? number : 0;
}

static uint64_t smaller(uint64_t left, uint64_t right)
{
    return left < right ? left : right;
}

/* False at the root. */
static bool go_to_parent(span *group)
{
    const char *slash = memrchr(group->data, '/', group->size);
    if (slash)
        group->size = (size_t)(slash - group->data);
    return slash != NULL;
}

uint64_t cgroup_cores(const char *mount, span group)
{
    uint64_t cores = UINT64_MAX;
    do {
        uint64_t quota = read_control(mount, group, "cpu.max", 0);
        uint64_t period = read_control(mount, group, "cpu.max", 1);
        if (!period) {
            quota = read_control(mount, group, "cpu.cfs_quota_us", 0);
            period = read_control(mount, group, "cpu.cfs_period_us", 0);
        }
        if (quota && period)
            cores = smaller(cores, (quota + period - 1) / period);
    } while (go_to_parent(&group));
    return cores;
}

uint64_t cgroup_memory(const char *mount, span group)
{
    uint64_t bytes = UINT64_MAX;
    do {
        uint64_t limit = read_control(mount, group, "memory.max", 0);
        if (!limit)
            limit = read_control(mount, group, "memory.limit_in_bytes", 0);
        if (limit)
            bytes = smaller(bytes, limit);
    } while (go_to_parent(&group));
    return bytes;
}

/* Over this process's groups: the unified one, and that of version 1's `controller`. */
static uint64_t tightest_limit(const char *controller, uint64_t (*limit_of)(const char *mount, span group))
{
    static const char unified_mount[] = "/sys/fs/cgroup";
    char own_mount[PATH_MAX];
    snprintf(own_mount, sizeof own_mount, "%s/%s", unified_mount, controller);
    const char *cause = NULL;
    char *memberships = text_file_read("/proc/self/cgroup", &cause);
    uint64_t limit = UINT64_MAX;
    for (span rest = span_of(memberships); rest.size;) {
        span line = span_cut(&rest, '\n'); /* number:controllers:group */
        span_cut(&line, ':');
        span controllers = span_cut(&line, ':');
        if (line.size && controllers.size == 0)
            limit = smaller(limit, limit_of(unified_mount, line));
        while (line.size && controllers.size)
            if (span_is(span_cut(&controllers, ','), controller))
                limit = smaller(limit, limit_of(own_mount, line));
    }
    free(memberships);
    return limit;
}

uint64_t machine_memory(void)
{
    long pages = sysconf(_SC_PHYS_PAGES);
    return pages > 0 ? (uint64_t)pages * (uint64_t)sysconf(_SC_PAGESIZE) : UINT64_MAX;
}

uint64_t machine_memory_limit(void)
{
    return tightest_limit("memory", cgroup_memory);
}

void machine_cores(text *value)
{
    cpu_set_t allowed;
    long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                     : sysconf(_SC_NPROCESSORS_ONLN);
    uint64_t usable = smaller(cores > 0 ? (uint64_t)cores : 1, tightest_limit("cpu", cgroup_cores));
    text_printf(value, "%u", (unsigned)smaller(usable, MAX_DEFAULT_WORKERS));
}
