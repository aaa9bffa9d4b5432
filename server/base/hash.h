/* Hashing of outside text, and uthash set up to use it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Picks this process's secret key. Call once, before any thread starts. */
void hash_init(void);

/* SipHash under the secret key: for tables, where a client must not be able to choose collisions. */
uint64_t hash_secret(const void *bytes, size_t size);

/* SipHash under a fixed key: for values that other processes must compute alike. */
uint64_t hash_stable(const void *bytes, size_t size);

#define HASH_FUNCTION(key, size, value) ((value) = (unsigned)hash_secret((key), (size)))
/* After a failed add, the item's hh.tbl is NULL. */
#define HASH_NONFATAL_OOM 1
#include <uthash.h>
