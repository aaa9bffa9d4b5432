/* Sends a file response as one packet train and few calls. libmicrohttpd 0.9.75 pushes the head as a packet
 * of its own, toggles TCP_CORK around it, and then sends 128 KiB a call, and has no option for any of that.
 * So this file defines three calls of the C library, which the dynamic linker then gives to libmicrohttpd.
 * They change nothing for a socket that is not marked here, and none is marked under any other version. */
#pragma once

#include <stdint.h>

/* The response that is about to be queued on this plain socket is a file's bytes, up to the offset `end`. It
 * must have some. */
void file_send_begin(int socket, uint64_t end);
/* Before the socket is used for anything else. */
void file_send_end(int socket);
