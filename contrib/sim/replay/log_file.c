#include "contrib/sim/replay/log_file.h"

#include "contrib/sim/output.h"

#include <string.h>

enum { MAX_LINES_NAMED = 5 };

static const char too_long[] = "the line is longer than 64 KiB";

const char *log_kind_name(log_kind kind)
{
    return kind == LOG_VIEWS     ? "a trace of views"
           : kind == LOG_OBJECTS ? "a trace of objects"
                                 : "an access log";
}

static bool refuse(const log_file *self, const char *cause, text *error)
{
    text_printf(error, "%s: %s", self->name, cause);
    return false;
}

static void skip_bad_line(log_file *self, size_t number, const char *cause)
{
    if (self->skipped[SKIP_BAD]++ < MAX_LINES_NAMED)
        output_warning("%s:%zu: %s", self->name, number, cause);
}

/* Tabs stay, since they may part an empty cell from the next. */
static span current_line(const log_file *self)
{
    return text_span(&self->lines.line);
}

/* A spreadsheet's empty row has only separators. */
static bool next_line(log_file *self)
{
    while (line_reader_next(&self->lines))
        if (strspn(text_string(&self->lines.line), " \t,;") < self->lines.line.size)
            return true;
    return false;
}

static bool is_comment(span line)
{
    return span_starts_with(span_trim(line), "#");
}

/* What may be a header, and is a bad line unless a row shows it to be one. */
typedef struct {
    text line;
    size_t number;
    const char *cause;
} candidate;

static void reject(log_file *self, candidate *header)
{
    if (header->cause)
        skip_bad_line(self, header->number, header->cause);
    header->cause = NULL;
}

/* Returns NULL, or why the current line is no entry of any kind. */
static const char *try_kinds(log_file *self, span header)
{
    span line = span_trim(current_line(self));
    const char *cause = log_line_parse(&self->entry, line);
    self->kind = LOG_ACCESS;
    if (!cause || span_starts_with(line, "{") || strstr(line.data, "] \""))
        return cause;
    cause = columns_find(&self->layout, header, current_line(self));
    self->kind = self->layout.has_sizes ? LOG_OBJECTS : LOG_VIEWS;
    return cause;
}

/* Stops at the first entry. */
static bool find_kind(log_file *self, candidate *header)
{
    while (next_line(self)) {
        span line = current_line(self);
        if (is_comment(line))
            continue;
        const char *cause = try_kinds(self, text_span(&header->line));
        if (!cause) {
            if (self->kind == LOG_ACCESS || !self->layout.has_header)
                reject(self, header);
            return true;
        }
        if (self->kind != LOG_ACCESS && columns_may_be_header(line)) {
            reject(self, header);
            text_set(&header->line, line);
            *header = (candidate){header->line, self->lines.number, cause};
        } else {
            skip_bad_line(self, self->lines.number, cause);
        }
    }
    reject(self, header);
    return false;
}

bool log_file_open(log_file *self, const char *path, text *error)
{
    *self = (log_file){.name = strcmp(path, "-") == 0 ? "standard input" : path};
    candidate header = {0};
    self->line_is_unread = line_reader_open(&self->lines, path) && find_kind(self, &header);
    text_free(&header.line);
    if (!self->line_is_unread)
        return refuse(self,
                      self->lines.cause         ? self->lines.cause
                      : self->skipped[SKIP_BAD] ? "no line is that of an access log, or a row of a trace"
                                                : "it is empty",
                      error);
    if (self->kind != LOG_ACCESS && self->layout.refusal) {
        text_printf(error, "%s:%zu: %s", self->name, header.number, self->layout.refusal);
        return false;
    }
    return true;
}

static const char *read_row(log_file *self, span line)
{
    trace_row row;
    const char *cause = columns_read(&self->layout, line, &row);
    if (cause)
        return cause;
    log_line *entry = &self->entry;
    *entry = (log_line){.seconds = row.seconds, .path = entry->path, .bytes = row.bytes, .skip = SKIP_EMPTY};
    text_clear(&entry->path);
    if (self->kind == LOG_VIEWS || row.bytes > 0)
        text_set(&entry->path, row.id);
    return entry->path.failed ? "out of memory" : NULL;
}

bool log_file_next(log_file *self)
{
    while (self->line_is_unread || next_line(self)) {
        self->line_is_unread = false;
        span line = current_line(self);
        const char *cause = self->lines.too_long       ? too_long
                            : self->kind == LOG_ACCESS ? log_line_parse(&self->entry, span_trim(line))
                                                       : read_row(self, line);
        if (!cause && self->entry.path.size > 0) {
            self->entry_count++;
            return true;
        }
        if (!cause)
            self->skipped[self->entry.skip]++;
        else if (!is_comment(line))
            skip_bad_line(self, self->lines.number, cause);
    }
    return false;
}

bool log_file_check(const log_file *self, text *error)
{
    if (self->lines.cause)
        return refuse(self, self->lines.cause, error);
    /* Two numbers are little to know a trace by, and the rest of the file may show that it is none. */
    if (self->kind != LOG_ACCESS && self->skipped[SKIP_BAD] > self->entry_count)
        return refuse(self, "most of its lines are bad", error);
    return self->entry_count > 0 ||
           refuse(self,
                  self->kind == LOG_ACCESS ? "it has no GET that was answered with a body"
                                           : "every size is 0",
                  error);
}

void log_file_close(log_file *self)
{
    line_reader_close(&self->lines);
    text_free(&self->entry.path);
}
