#include "policies/reference/curves.h"

#include <stdlib.h>

enum { RECENCY_STEPS = 4096 };

static int by_falling_gain(const void *left, const void *right)
{
    const curve_step *first = left;
    const curve_step *second = right;
    if (first->gain != second->gain)
        return first->gain > second->gain ? -1 : 1;
    return (first->object > second->object) - (first->object < second->object);
}

static curve popularity_curve(const world *setting, int node)
{
    curve made = {calloc(setting->object_count, sizeof *made.steps), 0};
    if (!made.steps)
        return made;
    for (uint32_t object = 0; object < setting->object_count; object++) {
        double rate = setting->expected_rate(setting->context, node, object);
        if (rate > 0)
            made.steps[made.count++] = (curve_step){world_room_for(setting, object), rate, object};
    }
    qsort(made.steps, made.count, sizeof *made.steps, by_falling_gain);
    return made;
}

/* A Fenwick tree over places 1 to `count`. */
static void sums_add(int64_t *sums, size_t count, size_t place, int64_t change)
{
    for (; place <= count; place += place & -place)
        sums[place] += change;
}

static int64_t sums_through(const int64_t *sums, size_t place)
{
    int64_t sum = 0;
    for (; place > 0; place -= place & -place)
        sum += sums[place];
    return sum;
}

/* A request hits under LRU if all that was asked for since the object's last request fits: its stack
 * distance. */
static bool measure_distances(const world *setting, int node, curve_step *steps, uint64_t step_room)
{
    size_t count = 0;
    for (size_t i = 0; i < setting->request_count; i++)
        count += setting->requests[i].node == node;
    int64_t *rooms = calloc(count + 1, sizeof *rooms); /* each object's, at the place of its last request */
    size_t *last_places = calloc(setting->object_count, sizeof *last_places);
    bool allocated = rooms && last_places;
    for (size_t i = 0, place = 0; allocated && i < setting->request_count; i++) {
        if (setting->requests[i].node != node)
            continue;
        uint32_t object = setting->requests[i].object;
        int64_t room = (int64_t)world_room_for(setting, object);
        size_t last = last_places[object];
        if (last) {
            uint64_t distance = (uint64_t)(sums_through(rooms, place) - sums_through(rooms, last - 1));
            uint64_t step = (distance - 1) / step_room;
            if (step < RECENCY_STEPS)
                steps[step].gain += (double)setting->sizes[object] / (double)step_room;
            sums_add(rooms, count, last, -room);
        }
        last_places[object] = ++place;
        sums_add(rooms, count, place, room);
    }
    free(rooms);
    free(last_places);
    return allocated;
}

static curve recency_curve(const world *setting, int node)
{
    uint64_t path_capacity = 0;
    for (int above = node; above != ORIGIN; above = setting->nodes[above].parent)
        path_capacity += setting->nodes[above].capacity;
    uint64_t step_room = path_capacity / RECENCY_STEPS + 1;
    curve made = {calloc(RECENCY_STEPS, sizeof *made.steps), 0};
    if (!made.steps || !measure_distances(setting, node, made.steps, step_room)) {
        free(made.steps);
        return (curve){0};
    }
    /* A step that gains more than the one before it can only be had with that one, so the two are merged. */
    for (size_t i = 0; i < RECENCY_STEPS; i++) {
        curve_step step = {.room = step_room, .gain = made.steps[i].gain};
        while (made.count > 0 && made.steps[made.count - 1].gain < step.gain) {
            curve_step before = made.steps[--made.count];
            double gained = step.gain * (double)step.room + before.gain * (double)before.room;
            step.room += before.room;
            step.gain = gained / (double)step.room;
        }
        made.steps[made.count++] = step;
    }
    return made;
}

curve curve_of(const world *setting, int node, curve_kind kind)
{
    return kind == CURVE_POPULARITY ? popularity_curve(setting, node) : recency_curve(setting, node);
}
