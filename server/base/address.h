/* Socket addresses. An IPv4 address mapped into IPv6 counts as IPv4. */
#pragma once

#include "server/base/text.h"

#include <netinet/in.h>
#include <stdbool.h>

enum { ADDRESS_TEXT_SIZE = INET6_ADDRSTRLEN + 8 };

void address_format(const struct sockaddr *address, char description[ADDRESS_TEXT_SIZE]);
/* "127.0.0.1:8080" or "[::1]:8080". */
void address_format_with_port(const struct sockaddr_storage *address, char description[ADDRESS_TEXT_SIZE]);
bool address_is_loopback(const struct sockaddr *address);

/* The one form in which addresses are compared: IPv4 is mapped. */
struct in6_addr address_as_ipv6(const struct sockaddr *address);
/* "192.0.2.1" or "2001:db8::1", or either with a port as in a URL. The port is dropped. */
bool address_parse(span written, struct in6_addr *address);
bool address_has_prefix(const struct in6_addr *address, const struct in6_addr *prefix, unsigned bits);
