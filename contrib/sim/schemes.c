#include "contrib/sim/schemes.h"

#include "contrib/sim/hierarchy.h"
#include "policies/policy.h"
#include "policies/reference/reference.h"

enum { REQUESTS_BETWEEN_PROGRESS = 1 << 16 };

static size_t policy_count(void)
{
    size_t count = 0;
    while (policy_name(count))
        count++;
    return count;
}

/* Has no name past the last, and no `create` for a server's policy. */
static reference_scheme scheme_at(size_t index)
{
    if (index < policy_count())
        return (reference_scheme){policy_name(index), NULL, hierarchy_serve, hierarchy_destroy};
    const reference_scheme *found = reference_scheme_at(index - policy_count());
    return found ? *found : (reference_scheme){0};
}

const char *scheme_name(size_t index)
{
    return scheme_at(index).name;
}

bool scheme_find(span name, size_t *index)
{
    for (*index = 0; scheme_name(*index); ++*index)
        if (span_is(name, scheme_name(*index)))
            return true;
    return false;
}

bool scheme_run(size_t index, const workload *load, progress_callback *progress, metrics *result)
{
    reference_scheme scheme = scheme_at(index);
    if (!scheme.name)
        return false;
    *result = (metrics){.scheme = scheme.name};
    void *state = scheme.create ? scheme.create(&load->world, &result->moved)
                                : hierarchy_create(scheme.name, load, &result->moved);
    if (!state)
        return false;
    size_t count = load->world.request_count;
    size_t first_measured = (size_t)((double)count * load->plan->warm_up_share);
    for (size_t i = 0; i < count; i++) {
        if (progress && i % REQUESTS_BETWEEN_PROGRESS == 0)
            progress(scheme.name, (double)i / (double)count);
        if (i == first_measured)
            result->moved = (movement){0};
        int source = scheme.serve(state, i);
        if (i >= first_measured)
            metrics_count(result, load, &load->requests[i], source);
    }
    scheme.destroy(state);
    return true;
}
