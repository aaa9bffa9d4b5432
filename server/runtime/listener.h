/* The listening socket. Every worker accepts from it, and hands connections to the least loaded. */
#pragma once

#include "server/runtime/node.h"

#include <netinet/in.h>

enum { ADDRESS_TEXT_SIZE = INET6_ADDRSTRLEN + 8 };

/* -1 on failure, after printing the cause. */
int listener_open(const listen_address *where);

/* Both run on the worker's thread. */
void listener_watch(worker *self);
void listener_unwatch(worker *self);

/* "127.0.0.1:8080" or "[::1]:8080", with the port that the socket really has. */
void listener_describe(int listener, char description[ADDRESS_TEXT_SIZE]);

/* The address alone. An IPv4 address mapped into IPv6 is given as IPv4. */
void address_format(const struct sockaddr *address, char description[ADDRESS_TEXT_SIZE]);
bool address_is_loopback(const struct sockaddr *address);
