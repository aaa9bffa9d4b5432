#include "server/base/hash.h"

#include <endian.h>
#include <sodium.h>

static unsigned char secret_key[crypto_shorthash_KEYBYTES];

void hash_init(void)
{
    randombytes_buf(secret_key, sizeof secret_key);
}

static uint64_t siphash(const void *bytes, size_t size, const unsigned char *key)
{
    uint64_t value;
    crypto_shorthash((unsigned char *)&value, bytes, size, key);
    return le64toh(value);
}

uint64_t hash_secret(const void *bytes, size_t size)
{
    return siphash(bytes, size, secret_key);
}

uint64_t hash_stable(const void *bytes, size_t size)
{
    static const unsigned char fixed_key[crypto_shorthash_KEYBYTES] = "ripplecache/1";
    return siphash(bytes, size, fixed_key);
}
