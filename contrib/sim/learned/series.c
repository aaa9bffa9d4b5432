#include "contrib/sim/learned/series.h"

#include <stdlib.h>

/* Of more steps than this, the latest count. */
enum { MAX_TITLES = 2048, MAX_STEPS = 8192 };

typedef struct {
    uint32_t title, requests;
} title_count;

static int by_requests(const void *left, const void *right)
{
    const title_count *first = left, *second = right;
    if (first->requests != second->requests)
        return first->requests > second->requests ? -1 : 1;
    return first->title < second->title ? -1 : 1;
}

static int busiest_node(const workload *load)
{
    size_t requests[MAX_NODES] = {0};
    int busiest = 0;
    for (size_t i = 0; i < load->request_count; i++)
        if (++requests[load->requests[i].node] > requests[busiest])
            busiest = load->requests[i].node;
    return busiest;
}

/* `earlier` is the number of the node's requests before this one. */
static size_t step_of(const forecaster *model, const world_request *request, size_t earlier)
{
    return model->step_requests ? earlier / model->step_requests
                                : (size_t)(request->seconds * 1000 / model->step_ms);
}

/* Gives each title its row, or MAX_TITLES, and returns the number of whole steps. */
static size_t choose_rows(series *self, const workload *load, const forecaster *model, int node,
                          title_count *ranking, uint32_t *rows)
{
    size_t steps = 0;
    for (uint32_t title = 0; title < load->world.title_count; title++)
        ranking[title].title = title;
    for (size_t i = 0, earlier = 0; i < load->request_count; i++) {
        if (load->requests[i].node == node) {
            ranking[world_describe(&load->world, load->requests[i].object).title].requests++;
            steps = step_of(model, &load->requests[i], earlier++);
        }
    }
    qsort(ranking, load->world.title_count, sizeof *ranking, by_requests);
    for (uint32_t rank = 0; rank < load->world.title_count; rank++)
        rows[ranking[rank].title] =
            rank < MAX_TITLES && ranking[rank].requests ? (uint32_t)self->titles++ : MAX_TITLES;
    return steps;
}

bool series_count(series *self, const workload *load, const forecaster *model)
{
    *self = (series){0};
    int node = busiest_node(load);
    title_count *ranking = calloc(load->world.title_count, sizeof *ranking);
    uint32_t *rows = calloc(load->world.title_count, sizeof *rows);
    size_t steps = ranking && rows ? choose_rows(self, load, model, node, ranking, rows) : 0;
    self->steps = steps < MAX_STEPS ? steps : MAX_STEPS;
    self->totals = calloc(self->steps + 1, sizeof(float));
    self->counts = calloc(self->titles * self->steps + 1, sizeof(float));
    bool made = ranking && rows && self->totals && self->counts;
    for (size_t i = 0, earlier = 0, first = steps - self->steps; made && i < load->request_count; i++) {
        size_t step = load->requests[i].node == node ? step_of(model, &load->requests[i], earlier++) : steps;
        if (step < first || step >= steps)
            continue;
        uint32_t row = rows[world_describe(&load->world, load->requests[i].object).title];
        self->totals[step - first]++;
        if (row < MAX_TITLES)
            self->counts[row * self->steps + step - first]++;
    }
    free(ranking);
    free(rows);
    return made;
}

void series_clear(series *self)
{
    free(self->totals);
    free(self->counts);
    *self = (series){0};
}

size_t series_example_steps(const forecaster *model)
{
    return forecaster_span(model) + model->network.shape.horizon + model->steps_per_window - 1;
}

float series_example(const series *self, const forecaster *model, size_t title, size_t step, float *inputs,
                     float *targets)
{
    const float *counts = self->counts + title * self->steps + step, *totals = self->totals + step;
    float unit = forecaster_encode(model, counts, totals, inputs);
    for (size_t i = 0, past = forecaster_span(model); unit > 0 && i < model->network.shape.horizon; i++)
        targets[i] = forecaster_share(model, counts + past + i, totals + past + i) / unit;
    return unit;
}
