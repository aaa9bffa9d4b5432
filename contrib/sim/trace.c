#include "contrib/sim/trace.h"

#include "server/base/text_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const trace_pattern_names[] = {"A", "B", "C", "D", NULL};

/* Steady; slow and deep swings; quick and shallow ones; quick and deep ones. */
static const char *const patterns[] = {
    "0 20",
    "0 20\n30 12\n60 4\n90 12",
    "0 14\n8 8",
    "0 20\n8 4",
};

static const double max_seconds = 1e10, max_megabits = 1e6;

typedef struct {
    double seconds, rate;
} sample;

static const char *read_sample(const char *line, const char *end, sample *read)
{
    static const char separators[] = " \t,;";
    char *after = NULL;
    read->seconds = strtod(line, &after);
    const char *second = after + strspn(after, separators);
    if (after == line || second == after || second >= end)
        return "expected seconds and Mbit/s";
    double megabits = strtod(second, &after);
    if (after == second || after + strspn(after, separators) != end)
        return "expected seconds and Mbit/s";
    if (!(read->seconds >= 0 && read->seconds <= max_seconds))
        return "the time must be from 0 to 10000000000 seconds";
    if (!(megabits >= 0 && megabits <= max_megabits))
        return "the rate must be from 0 to 1000000 Mbit/s";
    read->rate = megabits * 1e6;
    return NULL;
}

static void extend(trace *self, double seconds, double rate)
{
    trace_point last = self->points[self->count - 1];
    self->points[self->count++] = (trace_point){last.seconds + seconds, last.bits + seconds * rate};
}

static bool read_lines(trace *self, span rest, text *error)
{
    sample previous = {0};
    double step = 1;
    for (size_t number = 1; rest.size > 0; number++) {
        span line = span_trim(span_cut(&rest, '\n'));
        if (line.size == 0 || line.data[0] == '#')
            continue;
        sample read = {0};
        const char *end = line.data + line.size;
        const char *cause = read_sample(line.data, end + strspn(end, " \t"), &read);
        if (!cause && self->count > 0 && read.seconds < previous.seconds)
            cause = "the time goes backward";
        if (cause) {
            text_printf(error, "line %zu: %s", number, cause);
            return false;
        }
        if (self->count == 0)
            self->points[self->count++] = (trace_point){0};
        else if (read.seconds > previous.seconds)
            extend(self, step = read.seconds - previous.seconds, previous.rate);
        previous = read;
    }
    if (self->count > 0)
        extend(self, step, previous.rate);
    if (self->count > 0 && trace_mean_rate(self) >= 1)
        return true;
    text_add(error, "it has no bandwidth at any time");
    return false;
}

bool trace_parse(trace *self, const char *lines, text *error)
{
    size_t max_points = 2;
    for (const char *cursor = lines; *cursor; cursor++)
        max_points += *cursor == '\n';
    *self = (trace){.points = calloc(max_points, sizeof *self->points)};
    if (!self->points)
        text_add(error, "out of memory");
    else if (read_lines(self, span_of(lines), error))
        return true;
    trace_clear(self);
    return false;
}

bool trace_load(trace *self, const char *path, text *error)
{
    const char *cause = NULL;
    char *lines = text_file_read(path, &cause);
    if (!lines)
        text_printf(error, "cannot be read: %s", cause);
    bool valid = lines && trace_parse(self, lines, error);
    free(lines);
    return valid;
}

bool trace_of_pattern(trace *self, unsigned pattern)
{
    text unused = {0};
    bool made = trace_parse(self, patterns[pattern], &unused);
    text_free(&unused);
    return made;
}

bool trace_of_rate(trace *self, double bandwidth)
{
    *self = (trace){.points = calloc(2, sizeof *self->points), .count = 1};
    if (self->points)
        extend(self, 1, bandwidth);
    return self->points != NULL;
}

void trace_clear(trace *self)
{
    free(self->points);
    *self = (trace){0};
}

double trace_seconds(const trace *self)
{
    return self->points[self->count - 1].seconds;
}

double trace_mean_rate(const trace *self)
{
    return self->points[self->count - 1].bits / trace_seconds(self);
}

static double coordinate(trace_point point, bool of_bits)
{
    return of_bits ? point.bits : point.seconds;
}

/* Follows the curve of bits against time from one coordinate to the other. */
static double convert(const trace *self, double value, bool of_bits)
{
    if (value <= 0)
        return 0;
    trace_point whole = self->points[self->count - 1];
    double laps = ceil(value / coordinate(whole, of_bits)) - 1;
    value -= laps * coordinate(whole, of_bits);
    size_t low = 1, high = self->count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (coordinate(self->points[middle], of_bits) < value)
            low = middle + 1;
        else
            high = middle;
    }
    trace_point before = self->points[low - 1], after = self->points[low];
    double width = coordinate(after, of_bits) - coordinate(before, of_bits);
    double share = width > 0 ? (value - coordinate(before, of_bits)) / width : 0;
    return laps * coordinate(whole, !of_bits) + (1 - share) * coordinate(before, !of_bits) +
           share * coordinate(after, !of_bits);
}

double trace_bits_by(const trace *self, double seconds)
{
    return convert(self, seconds, false);
}

double trace_time_for(const trace *self, double bits)
{
    return convert(self, bits, true);
}
