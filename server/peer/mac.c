#include "server/peer/mac.h"

#include <sodium.h>
#include <string.h>

#define BASE64 sodium_base64_VARIANT_URLSAFE_NO_PADDING

static void absorb(crypto_auth_hmacsha256_state *state, span part)
{
    crypto_auth_hmacsha256_update(state, (const unsigned char *)part.data, part.size);
}

/* Neither a purpose nor what is bound can hold a line feed, so the parts cannot run into each other. */
static void sign(const mac_context *context, span payload, unsigned char tag[crypto_auth_hmacsha256_BYTES])
{
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, (const unsigned char *)context->secret, strlen(context->secret));
    const span parts[] = {span_of("ripplecache peer 1"), span_of(context->purpose), context->bound};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        absorb(&state, parts[i]);
        absorb(&state, span_of("\n"));
    }
    absorb(&state, payload);
    crypto_auth_hmacsha256_final(&state, tag);
}

static void append_part(text *value, const void *bytes, size_t size)
{
    char encoded[sodium_base64_ENCODED_LEN(MAC_MAX_PAYLOAD_BYTES, BASE64)];
    value->failed |= size > MAC_MAX_PAYLOAD_BYTES;
    if (value->failed)
        return;
    text_add(value, ".");
    text_add(value, sodium_bin2base64(encoded, sizeof encoded, bytes, size, BASE64));
}

void mac_write(const mac_context *context, span payload, text *value)
{
    if (!context->secret)
        return;
    unsigned char tag[crypto_auth_hmacsha256_BYTES];
    sign(context, payload, tag);
    text_printf(value, "%d", PEER_PROTOCOL);
    append_part(value, payload.data, payload.size);
    append_part(value, tag, sizeof tag);
}

static bool decode(span encoded, void *bytes, size_t room, size_t *size)
{
    return sodium_base642bin(bytes, room, encoded.data, encoded.size, NULL, size, NULL, BASE64) == 0;
}

bool mac_verify(const mac_context *context, const char *value, text *payload)
{
    char bytes[MAC_MAX_PAYLOAD_BYTES];
    unsigned char offered[crypto_auth_hmacsha256_BYTES], expected[sizeof offered];
    size_t size, tag_size;
    uint64_t version;
    span rest = span_of(value);
    if (!context->secret || !span_to_number(span_cut(&rest, '.'), &version) || version != PEER_PROTOCOL ||
        !decode(span_cut(&rest, '.'), bytes, sizeof bytes, &size) ||
        !decode(rest, offered, sizeof offered, &tag_size) || tag_size != sizeof offered)
        return false;
    sign(context, (span){bytes, size}, expected);
    if (sodium_memcmp(offered, expected, sizeof expected) != 0)
        return false;
    text_append(payload, bytes, size);
    return !payload->failed;
}

void mac_hash_body(span content, unsigned char hash[BODY_HASH_BYTES])
{
    crypto_generichash(hash, BODY_HASH_BYTES, (const unsigned char *)content.data, content.size, NULL, 0);
}

bool mac_body_matches(span content, span hash)
{
    unsigned char actual[BODY_HASH_BYTES];
    mac_hash_body(content, actual);
    return span_equals(hash, (span){(const char *)actual, sizeof actual});
}
