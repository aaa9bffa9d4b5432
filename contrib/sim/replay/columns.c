#include "contrib/sim/replay/columns.h"

#include "contrib/sim/replay/timestamp.h"

#include <string.h>

enum { MAX_COLUMNS = 3 };

/* Commas and spaces come last, since they also occur within cells. */
static const char separators[] = "\t;, ";

/* `count` may pass the number kept. Empty cells at the end, which spreadsheets add, are not counted. */
typedef struct {
    span items[MAX_COLUMNS];
    size_t count;
} cells;

/* Spaces also part a date from its time. */
static size_t date_prefix_size(span rest)
{
    enum { DATE = sizeof "2030-01-31" - 1, MINUTE = sizeof "2030-01-31 18:00" - 1 };
    double unused = 0;
    return rest.size >= MINUTE && timestamp_read_date((span){rest.data, MINUTE}, &unused) ? DATE + 1 : 0;
}

/* RFC 4180: within quotes a separator is text, and a quote is doubled. */
static span take_cell(span *rest, char separator)
{
    while (rest->size > 0 && rest->data[0] == ' ')
        *rest = (span){rest->data + 1, rest->size - 1};
    bool quoted = span_starts_with(*rest, "\""), within = false;
    size_t size = separator == ' ' ? date_prefix_size(*rest) : 0;
    for (; size < rest->size && (within || rest->data[size] != separator); size++)
        within ^= quoted && rest->data[size] == '"';
    span cell = span_trim((span){rest->data, size});
    size += size < rest->size;
    *rest = (span){rest->data + size, rest->size - size};
    return quoted && cell.size >= 2 && span_ends_with(cell, "\"")
               ? span_trim((span){cell.data + 1, cell.size - 2})
               : cell;
}

static cells split(span line, char separator)
{
    cells found = {0};
    for (size_t i = 0; line.size > 0; i++) {
        span cell = take_cell(&line, separator);
        if (i < MAX_COLUMNS)
            found.items[i] = cell;
        found.count = cell.size > 0 ? i + 1 : found.count;
    }
    return found;
}

static bool mentions(span name, const char *word)
{
    for (; name.size > 0; name = (span){name.data + 1, name.size - 1})
        if (span_starts_with(name, word))
            return true;
    return false;
}

static bool names_time(span name)
{
    return mentions(name, "time") || span_starts_with(name, "date") || span_is(name, "ts");
}

static bool names_size(span name)
{
    return mentions(name, "size") || mentions(name, "byte") || mentions(name, "length");
}

/* 0 if there is only one cell. */
static char first_separator(span line)
{
    const char *separator = separators;
    while (*separator && split(line, *separator).count < 2)
        separator++;
    return *separator;
}

bool columns_may_be_header(span line)
{
    char separator = first_separator(line);
    cells names = split(line, separator);
    double unused = 0;
    for (size_t i = 0; i < names.count && i < MAX_COLUMNS; i++)
        if (timestamp_read_number(names.items[i], &unused) || timestamp_read_date(names.items[i], &unused))
            return false;
    return separator != 0;
}

/* A header may put the columns in any order. */
static void read_header(columns *self, const cells *names)
{
    self->has_header = true;
    for (size_t i = names->count; i-- > 0;)
        self->time_at = names_time(names->items[i]) ? i : self->time_at;
    self->unit = timestamp_unit_of_name(names->items[self->time_at]);
    self->unit_is_named = self->unit > 0;
    self->id_at = self->time_at == 0 ? 1 : 0;
    if (!self->has_sizes) {
        if (span_is(names->items[self->id_at], "size") || span_is(names->items[self->id_at], "bytes"))
            self->refusal = "no column has a title or an id";
        return;
    }
    self->size_at = self->time_at == 2 ? 1 : 2;
    if (names_size(names->items[self->id_at]) && !names_size(names->items[self->size_at])) {
        size_t named = self->id_at;
        self->id_at = self->size_at;
        self->size_at = named;
    }
    /* A viewer's number or a rating would pass for a size. */
    if (!names_size(names->items[self->size_at]))
        self->refusal =
            "none of the three columns is named size or bytes; for views, keep only time and title";
}

static const char *read_time(columns *self, span written, double *seconds)
{
    double number = 0;
    if (timestamp_read_date(written, seconds))
        return NULL;
    if (!timestamp_read_number(written, &number))
        return "the time is neither a plain number nor such as 2030-01-31T18:00:00Z";
    double unit = timestamp_unit_of_number(number);
    self->unit = self->unit > 0 ? self->unit : unit;
    *seconds = number / self->unit;
    if (self->unit_is_named)
        return unit > self->unit ? "the time is too large for the unit in the header" : NULL;
    return unit != self->unit ? "the time seems to be in another unit than the first; a header such as "
                                "time_ms or time_us settles it"
                              : NULL;
}

static const char *read_size(span written, uint64_t *bytes)
{
    /* As a column of floats is written. */
    written.size -= span_ends_with(written, ".0") ? 2 : 0;
    if (!span_to_number(written, bytes))
        return "the size is not a whole number of bytes";
    return *bytes > UINT32_MAX ? "the size is 4 GiB or more" : NULL;
}

const char *columns_read(columns *self, span line, trace_row *row)
{
    cells found = split(line, self->separator);
    if (found.count != self->count)
        return self->has_sizes ? "expected a time, an id and a size" : "expected a time and a title";
    *row = (trace_row){.id = found.items[self->id_at]};
    const char *cause = read_time(self, found.items[self->time_at], &row->seconds);
    if (!cause && row->id.size == 0)
        cause = self->has_sizes ? "the id is empty" : "the title is empty";
    return cause || !self->has_sizes ? cause : read_size(found.items[self->size_at], &row->bytes);
}

/* A header that is refused explains more than a bad cell under it, so there a time is enough. */
static const char *try_columns(columns *self, const cells *names, span line, char separator)
{
    cells found = split(line, separator);
    /* A header is right about a row that lacks its last cell. Parted by spaces, it may be just a heading. */
    size_t count = separator != ' ' && names->count == MAX_COLUMNS ? names->count : found.count;
    *self =
        (columns){.separator = separator, .count = count, .id_at = 1, .size_at = 2, .has_sizes = count == 3};
    if (names->count == count)
        read_header(self, names);
    trace_row row;
    return self->refusal ? read_time(self, found.items[self->time_at], &row.seconds)
                         : columns_read(self, line, &row);
}

const char *columns_find(columns *self, span header, span line)
{
    const char *first_cause = NULL;
    for (const char *separator = separators; *separator; separator++) {
        size_t count = split(line, *separator).count;
        if (count < 2 || (count > MAX_COLUMNS && *separator == ' '))
            continue;
        cells names = split(header, *separator);
        const char *cause = count > MAX_COLUMNS
                                ? "it has more than three columns; keep only time,title or time,id,size"
                                : try_columns(self, &names, line, *separator);
        if (!cause)
            return NULL;
        first_cause = first_cause ? first_cause : cause;
    }
    return first_cause ? first_cause
                       : "it is neither in the combined format nor JSON, nor time,title or time,id,size";
}
