/* The error log: one timestamped line an event on standard error. Control characters are escaped, so outside
 * text cannot forge a line. Safe from any thread. */
#pragma once

void log_info(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Each call site prints at most 10 lines a second, so that a flood of failures cannot fill a disk. */
void log_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints "ripplecache: " and the cause, with no timestamp, for a command that is about to exit. */
void log_fatal(const char *format, ...) __attribute__((format(printf, 1, 2)));
