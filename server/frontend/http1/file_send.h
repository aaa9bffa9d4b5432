/* Sends a file response as one packet train and few calls, which saves 20-30% of the CPU at 256 KiB.
 * libmicrohttpd pushes the head as a packet of its own, toggles TCP_CORK around it, and then sends 128 KiB a
 * call, and has no option for any of that. So this file defines three calls of the C library, which the
 * dynamic linker then gives to libmicrohttpd. They change nothing for a socket that is not marked here, and
 * none is marked under a version that file_send_test.c has not been run against. `configure
 * --disable-sendfile-shim` leaves them out. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

bool file_send_is_on(void);
/* One line for --version. */
void file_send_report(void);

/* The response that is about to be queued on this plain socket is a file's bytes, up to the offset `end`. It
 * must have some. */
void file_send_begin(int socket, uint64_t end);
/* Before the socket is used for anything else. */
void file_send_end(int socket);
