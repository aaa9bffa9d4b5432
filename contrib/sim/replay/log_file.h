/* One file given to --log: which kind it is, and its entries. */
#pragma once

#include "contrib/sim/replay/columns.h"
#include "contrib/sim/replay/log_line.h"
#include "server/base/line_reader.h"

typedef enum { LOG_ACCESS, LOG_VIEWS, LOG_OBJECTS } log_kind;

typedef struct {
    const char *name; /* for messages */
    log_kind kind;
    /* The latest. Of a trace, `path` is the title or the id, and a view has no `bytes`. */
    log_line entry;
    size_t entry_count, skipped[SKIP_REASONS];

    line_reader lines;
    columns layout;
    bool line_is_unread; /* the one that showed the kind */
} log_file;

/* Reads as far as it takes to know the kind. On failure `error` names the file and the cause. Closing is safe
 * either way. */
bool log_file_open(log_file *self, const char *path, text *error);
/* Bad lines are named on standard error and left out. False at the end, or if it cannot be read. */
bool log_file_next(log_file *self);
/* After the last entry: whether the file was read whole, and was of use. */
bool log_file_check(const log_file *self, text *error);
void log_file_close(log_file *self);

/* Such as "a trace of views". */
const char *log_kind_name(log_kind kind);
