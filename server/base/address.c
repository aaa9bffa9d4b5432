#include "server/base/address.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

static const void *address_bytes(const struct sockaddr *address, int *address_family)
{
    *address_family = AF_INET;
    if (address->sa_family == AF_INET)
        return &((const struct sockaddr_in *)(const void *)address)->sin_addr;
    const struct in6_addr *six = &((const struct sockaddr_in6 *)(const void *)address)->sin6_addr;
    if (IN6_IS_ADDR_V4MAPPED(six))
        return six->s6_addr + 12;
    *address_family = AF_INET6;
    return six;
}

void address_format(const struct sockaddr *address, char description[ADDRESS_TEXT_SIZE])
{
    int address_family;
    const void *bytes = address_bytes(address, &address_family);
    if (!inet_ntop(address_family, bytes, description, ADDRESS_TEXT_SIZE))
        description[0] = '\0';
}

bool address_is_loopback(const struct sockaddr *address)
{
    int address_family;
    const unsigned char *bytes = address_bytes(address, &address_family);
    return address_family == AF_INET ? bytes[0] == 127 : memcmp(bytes, &in6addr_loopback, 16) == 0;
}

void address_format_with_port(const struct sockaddr_storage *address, char description[ADDRESS_TEXT_SIZE])
{
    char host[ADDRESS_TEXT_SIZE];
    address_format((const struct sockaddr *)address, host);
    bool bracketed = strchr(host, ':') != NULL;
    /* The port has the same place in both families' addresses. */
    snprintf(description, ADDRESS_TEXT_SIZE, "%s%.45s%s:%u", bracketed ? "[" : "", host, bracketed ? "]" : "",
             ntohs(((const struct sockaddr_in *)address)->sin_port));
}
