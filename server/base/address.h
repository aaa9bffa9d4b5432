/* Socket addresses. An IPv4 address mapped into IPv6 counts as IPv4. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>

enum { ADDRESS_TEXT_SIZE = INET6_ADDRSTRLEN + 8 };

void address_format(const struct sockaddr *address, char description[ADDRESS_TEXT_SIZE]);
/* "127.0.0.1:8080" or "[::1]:8080". */
void address_format_with_port(const struct sockaddr_storage *address, char description[ADDRESS_TEXT_SIZE]);
bool address_is_loopback(const struct sockaddr *address);
