#include "contrib/sim/learned/q_table.h"

#include <stdlib.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

struct q_row {
    UT_hash_handle hh;
    uint64_t state;
    size_t count;
    q_entry *entries;
    uint32_t *visits;
};

static q_row *row_for(const q_row *table, uint64_t state)
{
    q_row *found = NULL;
    HASH_FIND(hh, table, &state, sizeof state, found);
    return found;
}

static size_t place_of(const q_row *row, uint32_t action)
{
    size_t at = 0;
    while (at < row->count && row->entries[at].action != action)
        at++;
    return at;
}

void q_table_values(const q_row *table, uint64_t state, unsigned pairs, unsigned depth, float *values)
{
    const q_row *row = row_for(table, state);
    q_values(row ? row->entries : NULL, row ? row->count : 0, state, pairs, depth, values);
}

float q_table_value(const q_row *table, uint64_t state, uint32_t action)
{
    const q_row *row = row_for(table, state);
    size_t at = row ? place_of(row, action) : 0;
    return row && at < row->count ? row->entries[at].value : 0;
}

static bool add_entry(q_row *row, uint32_t action)
{
    q_entry *entries = reallocarray(row->entries, row->count + 1, sizeof *entries);
    row->entries = entries ? entries : row->entries;
    uint32_t *visits = reallocarray(row->visits, row->count + 1, sizeof *visits);
    row->visits = visits ? visits : row->visits;
    if (!entries || !visits)
        return false;
    entries[row->count] = (q_entry){.state = row->state, .action = action};
    visits[row->count++] = 0;
    return true;
}

static q_row *add_row(q_row **table, uint64_t state)
{
    q_row *row = calloc(1, sizeof *row);
    if (!row)
        return NULL;
    row->state = state;
    HASH_ADD(hh, *table, state, sizeof state, row);
    if (row->hh.tbl)
        return row;
    free(row);
    return NULL;
}

bool q_table_update(q_row **table, q_entry toward, double kappa)
{
    q_row *row = row_for(*table, toward.state);
    if (!row && !(row = add_row(table, toward.state)))
        return false;
    size_t at = place_of(row, toward.action);
    if (at == row->count && !add_entry(row, toward.action))
        return false;
    float *value = &row->entries[at].value;
    *value += (float)(kappa / (kappa + row->visits[at]++)) * (toward.value - *value);
    return true;
}

static int by_state(const void *left, const void *right)
{
    const q_entry *first = left, *second = right;
    if (first->state != second->state)
        return first->state < second->state ? -1 : 1;
    return first->action < second->action ? -1 : 1;
}

size_t q_table_export(const q_row *table, uint64_t min_visits, partitioner *model)
{
    size_t max_entries = 0, states = 0;
    for (const q_row *row = table; row; row = row->hh.next)
        max_entries += row->count;
    if (!(model->entries = calloc(max_entries + 1, sizeof *model->entries)))
        return 0;
    for (const q_row *row = table; row; row = row->hh.next) {
        size_t before = model->entry_count;
        for (size_t i = 0; i < row->count; i++)
            if (row->visits[i] >= min_visits)
                model->entries[model->entry_count++] = row->entries[i];
        states += model->entry_count > before;
    }
    qsort(model->entries, model->entry_count, sizeof *model->entries, by_state);
    return states;
}

void q_table_clear(q_row **table)
{
    q_row *row = *table;
    HASH_CLEAR(hh, *table);
    for (q_row *next = NULL; row; row = next) {
        next = row->hh.next;
        free(row->entries);
        free(row->visits);
        free(row);
    }
}
