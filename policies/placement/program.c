#include "policies/placement/program.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef HAVE_CBC
#include <Cbc_C_Interface.h>
#endif

typedef struct {
    double gain, value;
    int entries;
    bool binary;
} column;

typedef struct {
    int row, column;
    double factor;
} entry;

struct program {
    column *columns;
    entry *entries;
    double *limits;
    int column_count, entry_count, row_count;
    bool failed;
};

program *program_create(void)
{
    return calloc(1, sizeof(program));
}

void program_free(program *self)
{
    if (!self)
        return;
    free(self->columns);
    free(self->entries);
    free(self->limits);
    free(self);
}

/* An array doubles whenever its count reaches a power of two. */
static void *with_room(program *self, void *items, int count, size_t size)
{
    if (self->failed || (count & (count - 1)))
        return items;
    void *grown = reallocarray(items, count ? 2 * (size_t)count : 1, size);
    self->failed = !grown;
    return grown ? grown : items;
}

int program_add_variable(program *self, bool binary, double start)
{
    self->columns = with_room(self, self->columns, self->column_count, sizeof(column));
    if (self->failed)
        return -1;
    self->columns[self->column_count] = (column){.value = start, .binary = binary};
    return self->column_count++;
}

void program_add_gain(program *self, int variable, double gain)
{
    if (variable >= 0)
        self->columns[variable].gain += gain;
}

void program_add_limit(program *self, const program_term *terms, size_t count, double limit)
{
    self->limits = with_room(self, self->limits, self->row_count, sizeof(double));
    for (const program_term *term = terms; term < terms + count; term++) {
        self->entries = with_room(self, self->entries, self->entry_count, sizeof(entry));
        if (self->failed || term->variable < 0)
            continue;
        self->entries[self->entry_count++] = (entry){self->row_count, term->variable, term->factor};
        self->columns[term->variable].entries++;
    }
    if (!self->failed)
        self->limits[self->row_count++] = limit;
}

double program_value(const program *self, int variable)
{
    return variable >= 0 ? self->columns[variable].value : 0;
}

#ifdef HAVE_CBC

const char *program_why_unavailable(void)
{
    return NULL;
}

/* The program as Cbc takes it: by columns, as costs to minimise. */
typedef struct {
    int *starts, *rows;
    double *factors, *costs, *ones;
} matrix;

static bool load(const program *self, Cbc_Model *model, double scale)
{
    size_t columns = (size_t)self->column_count + 2, entries = (size_t)self->entry_count + 1;
    matrix built = {calloc(columns, sizeof(int)), calloc(entries, sizeof(int)),
                    calloc(entries, sizeof(double)), calloc(columns, sizeof(double)),
                    calloc(columns, sizeof(double))};
    bool complete = built.starts && built.rows && built.factors && built.costs && built.ones;
    for (int i = 0; complete && i < self->column_count; i++) {
        built.starts[i + 2] = built.starts[i + 1] + self->columns[i].entries;
        built.costs[i] = -self->columns[i].gain * scale;
        built.ones[i] = 1;
    }
    for (const entry *each = self->entries; complete && each < self->entries + self->entry_count; each++) {
        int place = built.starts[each->column + 1]++;
        built.rows[place] = each->row;
        built.factors[place] = each->factor;
    }
    if (complete)
        Cbc_loadProblem(model, self->column_count, self->row_count, built.starts, built.rows, built.factors,
                        NULL, built.ones, built.costs, NULL, self->limits);
    for (int i = 0; complete && i < self->column_count; i++) {
        built.costs[i] = self->columns[i].value;
        if (self->columns[i].binary)
            Cbc_setInteger(model, i);
    }
    if (complete)
        Cbc_setInitialSolution(model, built.costs);
    free(built.starts);
    free(built.rows);
    free(built.factors);
    free(built.costs);
    free(built.ones);
    return complete;
}

static void set_number(Cbc_Model *model, const char *name, double value)
{
    char digits[32];
    snprintf(digits, sizeof digits, "%g", value);
    Cbc_setParameter(model, name, digits);
}

static double gain_of(const program *self, const double *values)
{
    double sum = 0;
    for (int i = 0; i < self->column_count; i++)
        sum += self->columns[i].gain * (values ? values[i] : self->columns[i].value);
    return sum;
}

bool program_solve(program *self, double seconds, double tolerance, double *gap)
{
    double largest = 0, bound = 0;
    for (int i = 0; i < self->column_count; i++) {
        largest = fmax(largest, fabs(self->columns[i].gain));
        bound += fmax(self->columns[i].gain, 0);
    }
    *gap = 0;
    if (self->failed || largest == 0)
        return !self->failed;
    /* Cbc's tolerances are absolute, and a delay per bit is far below them. */
    double scale = 1e4 / largest;
    Cbc_Model *model = Cbc_newModel();
    Cbc_setLogLevel(model, 0);
    bool loaded = load(self, model, scale);
    if (loaded) {
        set_number(model, "log", 0);
        set_number(model, "slog", 0);
        set_number(model, "seconds", seconds);
        set_number(model, "ratioGap", tolerance);
        Cbc_setParameter(model, "preprocess", "off");
        /* On placements, diving finds far more in the time than cuts or a long feasibility pump. */
        Cbc_setParameter(model, "cuts", "off");
        Cbc_setParameter(model, "passFeasibilityPump", "3");
        Cbc_solve(model);
        const double *best = Cbc_bestSolution(model);
        if (best && gain_of(self, best) > gain_of(self, NULL))
            for (int i = 0; i < self->column_count; i++)
                self->columns[i].value = best[i];
        double gained = gain_of(self, NULL), proven = -Cbc_getBestPossibleObjValue(model) / scale;
        if (proven >= gained * (1 - 1e-6))
            bound = fmin(bound, proven);
        *gap = fmax(bound - gained, 0) / fmax(gained, DBL_MIN);
    }
    Cbc_deleteModel(model);
    return loaded;
}

#else

const char *program_why_unavailable(void)
{
    return "it needs Cbc, which this build lacks (on Debian: coinor-libcbc-dev)";
}

bool program_solve(program *self, double seconds, double tolerance, double *gap)
{
    (void)self, (void)seconds, (void)tolerance;
    *gap = NAN;
    return false;
}

#endif
