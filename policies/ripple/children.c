#include "policies/ripple/children.h"

#include "policies/mix.h"

#include <assert.h>
#include <math.h>

/* Viewers at which a title's own split among the children and that of all traffic weigh the same. Lower
 * follows a regional hit sooner, and takes more chance for a pattern. */
static const double prior_viewers = 16;
/* Less than this of an object's demand is rounding. */
static const double min_unmet = 1e-3;

/* Reports in the moving mean of a child's allotment: one sample alone is too noisy to set quotas by. */
enum { ALLOTMENTS_BLENDED = 16 };

bool children_init(children *self, uint64_t salt)
{
    *self = (children){0};
    return child_presence_init(&self->presence, salt) && counts_init(&self->by_title);
}

void children_clear(children *self)
{
    child_presence_clear(&self->presence);
    counts_clear(&self->by_title);
}

void children_add(children *self, unsigned child)
{
    self->count += !self->each[child].present;
    self->each[child].present = true;
}

/* Its requests stay counted: its viewers will come back, through it or another. */
void children_forget(children *self, unsigned child)
{
    if (!self->each[child].present)
        return;
    assert(self->count > 0);
    self->count--;
    self->objects -= self->each[child].summary.objects;
    self->each[child] = (child_account){0};
    child_presence_forget(&self->presence, child);
}

void children_note_summary(children *self, unsigned child, report_summary summary)
{
    self->objects += (double)summary.objects - self->each[child].summary.objects;
    self->each[child].summary = summary;
}

double children_sharers(const children *self)
{
    double extra = 0;
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++)
        if (self->each[i].summary.sharers > 1)
            extra += (self->each[i].summary.sharers - 1) * self->requests[i];
    return extra > 0 ? 1 + extra / self->all_requests : 1;
}

static void count_under(children *self, uint64_t key, uint32_t times, uint32_t path_objects)
{
    double rescale = counts_add_many(&self->by_title, key, times, path_objects);
    if (rescale == 0)
        return;
    self->all_requests *= rescale;
    for (int i = 0; i <= OWN_VIEWERS; i++)
        self->requests[i] *= rescale;
}

void children_count(children *self, unsigned source, const policy_object *object, uint32_t times,
                    uint32_t path_objects)
{
    if (!self->count)
        return;
    uint64_t key = demand_pool_key(object);
    count_under(self, key, times, path_objects);
    count_under(self, mix_pair(key, source), times, path_objects);
    self->requests[source] += times * self->by_title.weight;
    self->all_requests += times * self->by_title.weight;
}

/* Every child is granted one request, so a quiet one is still waited for. */
double children_traffic_share(const children *self, unsigned child)
{
    double weight = self->by_title.weight;
    return (self->requests[child] + weight) / (self->all_requests + self->count * weight);
}

/* The share of an object's demand that comes from the children in `members`. */
static double share_from(const children *self, const demand *known, const policy_object *object,
                         uint64_t members)
{
    if (!members)
        return 0;
    uint64_t key = demand_pool_key(object);
    double of_title = 0;
    double of_traffic = 0;
    for (; members; members &= members - 1) {
        unsigned child = (unsigned)__builtin_ctzll(members);
        of_title += counts_of(&self->by_title, mix_pair(key, child));
        of_traffic += children_traffic_share(self, child);
    }
    double title_requests = counts_of(&self->by_title, key);
    if (title_requests <= 0 || of_title <= 0)
        return of_traffic;
    double viewers = demand_viewers(known, object);
    return (viewers * fmin(1, of_title / title_requests) + prior_viewers * of_traffic) /
           (viewers + prior_viewers);
}

double children_unmet(const children *self, const demand *known, const policy_object *object)
{
    if (!self->count)
        return 1;
    presence_bits present = child_presence_of(&self->presence, object->id);
    /* COVERAGE_PART stands for half. */
    double unmet = 1 - share_from(self, known, object, present.whole) -
                   share_from(self, known, object, present.part) / 2;
    return unmet < min_unmet ? 0 : unmet;
}

allotment children_allot(const children *self, const demand *known, unsigned child,
                         const policy_object *object)
{
    double unmet = children_unmet(self, known, object);
    if (unmet == 0)
        return (allotment){0};
    uint64_t bit = (uint64_t)1 << child;
    presence_bits present = child_presence_of(&self->presence, object->id);
    double need = present.whole & bit ? 0 : share_from(self, known, object, bit);
    if (present.part & bit)
        need /= 2;
    return (allotment){fmin(1, need / unmet), 1 - fmin(1, need / children_traffic_share(self, child))};
}

void children_note_allotment(children *self, unsigned child, allotment sampled)
{
    child_account *account = &self->each[child];
    if (account->samples < ALLOTMENTS_BLENDED)
        account->samples++;
    account->allotted.owned += (sampled.owned - account->allotted.owned) / account->samples;
    account->allotted.denied += (sampled.denied - account->allotted.denied) / account->samples;
}

double children_share(const children *self, unsigned child)
{
    double total = 0;
    for (int i = 0; i < POLICY_MAX_CHILDREN; i++)
        total += self->each[i].allotted.owned;
    return fmax(0, self->each[child].allotted.owned) / fmax(1, total);
}
