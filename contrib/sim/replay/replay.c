#include "contrib/sim/replay/replay.h"

#include "contrib/sim/fields.h"
#include "contrib/sim/replay/views.h"
#include "contrib/sim/topology.h"
#include "policies/policy.h"
#include "server/http/role.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_media(const logged_object *object)
{
    return object->segment.title && object->segment.kind == MPD_MEDIA;
}

static bool is_video(const logged_object *object)
{
    return is_media(object) && object->segment.type == MPD_VIDEO;
}

/* Puts a segment's rungs side by side, rising, and its layers in their order. */
static int by_place_in_title(const void *left, const void *right)
{
    const logged_object *objects[] = {*(logged_object *const *)left, *(logged_object *const *)right};
    uint64_t keys[2][7];
    for (int i = 0; i < 2; i++) {
        const mpd_segment *segment = &objects[i]->segment;
        memcpy(keys[i],
               (uint64_t[]){segment->title, is_video(objects[i]), segment->title_position, segment->stack,
                            segment->layer, segment->bandwidth, objects[i]->number},
               sizeof keys[i]);
    }
    size_t at = 0;
    while (at < 6 && keys[0][at] == keys[1][at])
        at++;
    return (keys[0][at] > keys[1][at]) - (keys[0][at] < keys[1][at]);
}

static uint8_t partition_of(const logged_object *object)
{
    if (is_media(object))
        return is_video(object) ? partition_of_video(object->segment.bandwidth) : PARTITION_AUDIO;
    return object->segment.title || role_of_path(span_of(object->path)) == ROLE_MANIFEST ? PARTITION_STARTUP
                                                                                         : PARTITION_OTHER;
}

static bool lies_on(const logged_object *object, const logged_object *under)
{
    const mpd_segment *own = &object->segment, *other = &under->segment;
    return other->layer && own->layer == other->layer + 1 && own->title == other->title &&
           own->title_position == other->title_position && own->stack == other->stack;
}

static void describe_objects(replay *self)
{
    world *setting = &self->load.world;
    for (uint32_t i = 0; i < setting->object_count; i++) {
        const logged_object *object = self->objects[i], *before = i ? self->objects[i - 1] : NULL;
        setting->title_count +=
            !before || !object->segment.title || object->segment.title != before->segment.title;
        setting->layered |= object->segment.layer > 0;
        bool media = is_media(object);
        self->descriptions[i] = (world_object){
            .title = setting->title_count - 1,
            .position = media ? (uint32_t)object->segment.title_position : 0,
            .bandwidth = media ? object->segment.bandwidth : 0,
            .origin = (uint8_t)((setting->title_count - 1) % (uint32_t)setting->links->origin_count),
            .partition = partition_of(object),
            .layer = before && lies_on(object, before) ? self->descriptions[i - 1].layer + 1 : 0,
            .media = media,
            .segment = is_video(object),
        };
        self->load.sizes[i] = object->size;
    }
}

/* Titles have different ladders, so the world's rungs are the server's bands of bitrate. */
static void find_ladder(replay *self)
{
    world *setting = &self->load.world;
    double sums[PARTITION_COUNT] = {0}, counts[PARTITION_COUNT] = {0}, milliseconds = 0, timed = 0;
    for (uint32_t i = 0; i < setting->object_count; i++) {
        sums[self->descriptions[i].partition] += self->descriptions[i].bandwidth;
        counts[self->descriptions[i].partition]++;
        milliseconds += self->objects[i]->segment.duration_ms;
        timed += self->objects[i]->segment.duration_ms > 0;
    }
    setting->segment_seconds = timed > 0 ? milliseconds / timed / 1000 : 4;
    uint8_t rungs[PARTITION_COUNT] = {0};
    for (int band = PARTITION_VIDEO; band < PARTITION_COUNT; band++) {
        if (counts[band] > 0) {
            rungs[band] = (uint8_t)setting->rung_count;
            setting->bitrates[setting->rung_count++] = (uint32_t)fmax(sums[band] / counts[band], 1000);
        }
    }
    for (uint32_t i = 0; i < setting->object_count; i++)
        self->descriptions[i].rung = rungs[self->descriptions[i].partition];
}

bool replay_reserve_objects(replay *self, uint32_t count)
{
    self->descriptions = calloc(count, sizeof *self->descriptions);
    self->load.world.sizes = self->load.sizes = calloc(count, sizeof *self->load.sizes);
    self->load.world.object_count = count;
    return self->descriptions && self->load.sizes;
}

static bool number_objects(replay *self)
{
    uint32_t count = self->past.object_count, *numbers = calloc(count, sizeof *numbers);
    self->objects = calloc(count, sizeof(logged_object *));
    bool made = numbers && self->objects && replay_reserve_objects(self, count);
    for (logged_object *each = self->past.objects; made && each; each = each->hh.next)
        self->objects[each->number] = each;
    if (made)
        qsort(self->objects, count, sizeof(logged_object *), by_place_in_title);
    for (uint32_t i = 0; made && i < count; i++)
        numbers[self->objects[i]->number] = i;
    for (size_t i = 0; made && i < self->past.request_count; i++)
        self->past.requests[i].object = numbers[self->past.requests[i].object];
    free(numbers);
    return made;
}

/* The requests become the workload's. */
static bool take_requests(replay *self, text *error)
{
    if (!number_objects(self)) {
        text_add(error, "out of memory");
        return false;
    }
    self->load.requests = self->past.requests;
    self->load.request_count = self->past.request_count;
    self->past.requests = NULL;
    describe_objects(self);
    find_ladder(self);
    return true;
}

/* A log's clock may show only whole seconds, so its own order is kept by a fraction that no clock shows. */
static void order_requests(history *past)
{
    double first = INFINITY;
    bool ordered = true;
    for (size_t i = 0; i < past->request_count; i++) {
        first = fmin(first, past->requests[i].seconds);
        ordered &= i == 0 || past->requests[i].seconds >= past->requests[i - 1].seconds;
    }
    /* Beside the seconds since 1970, the fraction would be rounded away. */
    for (size_t i = 0; i < past->request_count; i++)
        past->requests[i].seconds =
            (past->requests[i].seconds - first) + 1e-3 * (double)i / (double)past->request_count;
    if (!ordered)
        workload_sort_requests(past->requests, past->request_count);
}

static bool count_demand(replay *self, scenario *plan)
{
    const workload *load = &self->load;
    size_t counted = (size_t)((double)load->request_count * plan->warm_up_share);
    counted = counted ? counted : load->request_count;
    double seconds = fmax(load->requests[counted - 1].seconds, 1);
    for (int node = 0; node < plan->node_count; node++)
        plan->nodes[node].has_viewers = false;
    for (size_t i = 0; i < load->request_count; i++) {
        float **rates = &self->rates[load->requests[i].node];
        plan->nodes[load->requests[i].node].has_viewers = true;
        if (!*rates && !(*rates = calloc(load->world.object_count, sizeof **rates)))
            return false;
        (*rates)[load->requests[i].object] += i < counted ? (float)(1 / seconds) : 0;
    }
    return true;
}

static double expected_rate(const void *context, int node, uint32_t object)
{
    const float *rates = ((const replay *)context)->rates[node];
    return rates ? rates[object] : 0;
}

static world_object describe(const void *context, uint32_t object)
{
    return ((const replay *)context)->descriptions[object];
}

bool replay_prepare(replay *self, scenario *plan, uint64_t seed, text *error)
{
    workload *load = &self->load;
    *load = (workload){.plan = plan, .world = workload_empty_world(plan, seed)};
    order_requests(&self->past);
    if (self->past.kind == LOG_VIEWS ? !views_expand(self, error) : !take_requests(self, error))
        return false;
    if ((double)load->world.object_count * plan->node_count > MAX_OBJECT_ROWS)
        return fields_refuse(error, "", "", "%u objects at %d nodes; the product may be at most %d",
                             load->world.object_count, plan->node_count, MAX_OBJECT_ROWS);
    if (!count_demand(self, plan))
        return fields_refuse(error, "", "", "out of memory");
    load->world.requests = load->requests;
    load->world.request_count = load->request_count;
    load->world.expected_rate = expected_rate;
    load->world.describe = describe;
    load->world.context = self;
    for (uint32_t i = 0; i < load->world.object_count; i++)
        self->distinct_bytes += load->sizes[i];
    topology_size_nodes(plan, self->distinct_bytes);
    return true;
}

void replay_clear(replay *self)
{
    history_clear(&self->past);
    free(self->objects);
    free(self->descriptions);
    free(self->load.sizes);
    free(self->load.requests);
    for (int node = 0; node < MAX_NODES; node++)
        free(self->rates[node]);
}
