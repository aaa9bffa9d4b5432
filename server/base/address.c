#include "server/base/address.h"

#include <arpa/inet.h>
#include <assert.h>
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

static struct in6_addr mapped(const void *four_bytes)
{
    struct in6_addr six = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    memcpy(six.s6_addr + 12, four_bytes, 4);
    return six;
}

struct in6_addr address_as_ipv6(const struct sockaddr *address)
{
    int address_family;
    const void *bytes = address_bytes(address, &address_family);
    return address_family == AF_INET ? mapped(bytes) : *(const struct in6_addr *)bytes;
}

static bool parse_bare(int address_family, span written, void *bytes)
{
    char terminated[INET6_ADDRSTRLEN];
    if (written.size >= sizeof terminated || memchr(written.data, '\0', written.size))
        return false;
    memcpy(terminated, written.data, written.size);
    terminated[written.size] = '\0';
    return inet_pton(address_family, terminated, bytes) == 1;
}

/* What follows a host: nothing, or a colon and a port. */
static bool is_port_or_nothing(span rest)
{
    uint64_t port;
    return rest.size == 0 ||
           (rest.data[0] == ':' && span_to_number((span){rest.data + 1, rest.size - 1}, &port) &&
            port <= UINT16_MAX);
}

bool address_parse(span written, struct in6_addr *address)
{
    const char *start = written.data, *end = start + written.size;
    if (written.size && *start == '[') {
        const char *bracket = memchr(start, ']', written.size);
        return bracket && is_port_or_nothing((span){bracket + 1, (size_t)(end - bracket - 1)}) &&
               parse_bare(AF_INET6, (span){start + 1, (size_t)(bracket - start - 1)}, address);
    }
    span rest = written, host = span_cut(&rest, ':');
    struct in_addr four;
    if (!parse_bare(AF_INET, host, &four))
        return parse_bare(AF_INET6, written, address);
    *address = mapped(&four);
    return is_port_or_nothing((span){start + host.size, written.size - host.size});
}

bool address_has_prefix(const struct in6_addr *address, const struct in6_addr *prefix, unsigned bits)
{
    assert(bits <= 128);
    unsigned whole = bits / 8, rest = bits % 8;
    return memcmp(address, prefix, whole) == 0 &&
           (rest == 0 || (address->s6_addr[whole] ^ prefix->s6_addr[whole]) >> (8 - rest) == 0);
}
