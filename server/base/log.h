/* The error log: one timestamped line an event. Control characters are escaped, so outside
 * text cannot forge a line. Safe from any thread. */
#pragma once

#include "server/base/text.h"

typedef enum { ERROR_LOG, ACCESS_LOG } log_kind;

/* Takes the descriptor, in place of the last; -1 for standard error, or for no access log. */
void log_send_to(log_kind which, int file);
/* Blocks. Returns 0 or an errno. */
int log_write_access(span lines);

void log_info(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Each call site prints at most 10 lines a second, so that a flood of failures cannot fill a disk. */
void log_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints "ripplecache: " and the cause, on standard error with no timestamp, for a command that is about to
 * exit. */
void log_fatal(const char *format, ...) __attribute__((format(printf, 1, 2)));
