#include "server/http/signature.h"

#include "server/http/site_route.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

enum { TAG_BYTES = 16 };

static const char lead[] = "/_signed/";

void signature_write(const char *key, span site_name, span prefix, int64_t expires_s, text *token)
{
    char head[64], tag[2 * TAG_BYTES + 1];
    unsigned char digest[crypto_auth_hmacsha256_BYTES];
    int head_size = snprintf(head, sizeof head, "ripplecache url 1\n%" PRId64 "\n", expires_s);
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, (const unsigned char *)key, strlen(key));
    crypto_auth_hmacsha256_update(&state, (const unsigned char *)head, (size_t)head_size);
    if (!span_is(site_name, DEFAULT_SITE)) /* no name starts as a path does */
        crypto_auth_hmacsha256_update(&state, (const unsigned char *)site_name.data, site_name.size);
    crypto_auth_hmacsha256_update(&state, (const unsigned char *)prefix.data, prefix.size);
    crypto_auth_hmacsha256_final(&state, digest);
    text_printf(token, "%s%" PRId64 ".%zu.%s", lead, expires_s, prefix.size,
                sodium_bin2hex(tag, sizeof tag, digest, TAG_BYTES));
}

size_t signature_token_size(span target)
{
    span path = span_cut(&target, '?');
    size_t lead_size = sizeof lead - 1;
    if (path.size <= lead_size || memcmp(path.data, lead, lead_size) != 0)
        return 0;
    const char *end = memchr(path.data + lead_size, '/', path.size - lead_size);
    return end ? (size_t)(end - path.data) : 0;
}

static bool is_genuine(const char *key, span token, span site_name, span prefix, int64_t expires_s)
{
    text expected = {0};
    signature_write(key, site_name, prefix, expires_s, &expected);
    bool genuine = !expected.failed && expected.size == token.size &&
                   sodium_memcmp(expected.data, token.data, token.size) == 0;
    text_free(&expected);
    return genuine;
}

const char *signature_check(const char *key, span token, span target, int64_t now_s)
{
    if (token.size < sizeof lead)
        return "this URL needs a signature";
    site_target parts = site_target_of(target);
    span fields = {token.data + sizeof lead - 1, token.size - (sizeof lead - 1)},
         path = span_cut(&parts.rest, '?');
    uint64_t expires_s, length;
    if (!span_to_number(span_cut(&fields, '.'), &expires_s) ||
        !span_to_number(span_cut(&fields, '.'), &length) || length == 0 || length > path.size ||
        (length < path.size && path.data[length - 1] != '/') ||
        !is_genuine(key, token, parts.name, (span){path.data, length}, (int64_t)expires_s))
        return "the signature is not one for this URL";
    return now_s < (int64_t)expires_s ? NULL : "the signature has expired";
}
