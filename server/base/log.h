/* The error log: one timestamped line an event. Control characters are escaped, so outside
 * text cannot forge a line. Safe from any thread. */
#pragma once

/* Takes the descriptor, in place of the last; -1 for standard error. */
void log_send_to(int file);

void log_info(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Each call site prints at most 10 lines a second, so that a flood of failures cannot fill a disk. */
void log_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints "ripplecache: " and the cause, on standard error with no timestamp, for a command that is about to
 * exit. */
void log_fatal(const char *format, ...) __attribute__((format(printf, 1, 2)));
