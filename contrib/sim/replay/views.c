#include "contrib/sim/replay/views.h"

#include "contrib/sim/catalogue.h"
#include "contrib/sim/fields.h"

#include <stdlib.h>

/* Renumbering takes four bytes for each object that a viewer could have asked for. */
enum { MAX_POSSIBLE_OBJECTS = 250 * 1000 * 1000 };

/* Most titles are seen once, so most of the catalogue is never asked for, and would only fill tables. */
static bool keep_requested_objects(replay *self, uint32_t possible)
{
    workload *load = &self->load;
    uint32_t *numbers = calloc(possible, sizeof *numbers), count = 0;
    for (size_t i = 0; numbers && i < load->request_count; i++)
        count += numbers[load->requests[i].object]++ == 0;
    if (count == 0 || !replay_reserve_objects(self, count)) {
        free(numbers);
        return false;
    }
    for (uint32_t object = 0, next = 0; object < possible; object++) {
        if (numbers[object] == 0)
            continue;
        self->descriptions[next] = catalogue_describe(load->plan, object);
        load->sizes[next] = catalogue_size(load->plan, object);
        numbers[object] = next++;
    }
    for (size_t i = 0; i < load->request_count; i++)
        load->requests[i].object = numbers[load->requests[i].object];
    free(numbers);
    return true;
}

bool views_expand(replay *self, text *error)
{
    const history *past = &self->past;
    workload *load = &self->load;
    double possible = (double)past->object_count * catalogue_title_objects(load->plan);
    double requests = (double)past->request_count * workload_session_requests(&load->plan->video);
    if (possible > MAX_POSSIBLE_OBJECTS)
        return fields_refuse(error, "video", "segments", "%u titles would have %.0f objects; the most is %d",
                             past->object_count, possible, MAX_POSSIBLE_OBJECTS);
    if (requests > MAX_REQUESTS)
        return fields_refuse(error, "video", "segments", "%zu views give about %.0f requests; the most is %d",
                             past->request_count, requests, MAX_REQUESTS);
    load->world.title_count = past->object_count;
    workload_use_ladder(load);
    return (workload_draw_sessions(load, past->requests, past->request_count) &&
            keep_requested_objects(self, (uint32_t)possible)) ||
           fields_refuse(error, "", "", "out of memory");
}
