/* Who may see and change the node's state. */
#include "server/admin/routes.h"

#include "server/base/address.h"
#include "server/http/headers.h"

#include <arpa/inet.h>
#include <sodium.h>
#include <stdio.h>

static void digest(span secret, unsigned char out[crypto_generichash_BYTES])
{
    crypto_generichash(out, crypto_generichash_BYTES, (const unsigned char *)secret.data, secret.size, NULL,
                       0);
}

bool access_has_token(const admin_call *self)
{
    span credentials = span_of(self->request->fields.authorization);
    if (!self->settings->admin_token || !span_is(span_cut(&credentials, ' '), "Bearer"))
        return false;
    /* Comparing digests hides the token's length as well as its bytes. */
    unsigned char offered[crypto_generichash_BYTES], expected[crypto_generichash_BYTES];
    digest(span_trim(credentials), offered);
    digest(span_of(self->settings->admin_token), expected);
    return sodium_memcmp(offered, expected, sizeof expected) == 0;
}

static bool host_is_loopback(const char *host)
{
    span rest = span_of(host);
    if (span_starts_with(rest, "[::1]"))
        return true;
    span name = span_cut(&rest, ':');
    char copy[INET_ADDRSTRLEN + 1];
    snprintf(copy, sizeof copy, "%.*s", (int)name.size, name.data);
    struct sockaddr_in address = {.sin_family = AF_INET};
    return span_is(name, "localhost") || (inet_pton(AF_INET, copy, &address.sin_addr) == 1 &&
                                          address_is_loopback((struct sockaddr *)&address));
}

static bool is_loopback(const listen_address *where)
{
    return address_is_loopback((const struct sockaddr *)&where->address);
}

/* Every port that has the operator's routes. */
static bool listens_on_loopback(const config *settings)
{
    if (settings->listen_admin.length)
        return is_loopback(&settings->listen_admin);
    return is_loopback(&settings->listen) &&
           (!settings->listen_tls.length || is_loopback(&settings->listen_tls));
}

bool access_is_local(const admin_call *self)
{
    static const char *const forwarding_fields[] = {"CDN-Loop",     "Forwarded", "Via",
                                                    "X-Forwarded-", "X-Real-IP", NULL};
    header field;
    for (span rest = text_span(&self->request->headers); headers_next(&rest, &field);) {
        if (header_is_among(field.name, forwarding_fields))
            return false;
    }
    /* A proxy need not add any of those. On the admin port, its address is just as much the operator's. */
    if (self->request->is_from_proxy && !self->is_on_admin_port)
        return false;
    return listens_on_loopback(self->settings) && host_is_loopback(self->request->fields.host);
}
