/* Full-size body chunks, cut from huge pages and used again. Taking them from malloc costs a page fault for
 * every 4 KiB of a miss, which is more than receiving and sending it. Safe from any thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { BODY_CHUNK_SIZE = 64 * 1024, HUGE_PAGE_SIZE = 2 * 1024 * 1024 };

/* NULL without memory. */
char *chunk_take(void);
void chunk_give_back(char *chunk);

/* Returns some idle chunks to the system. False once no more than `kept_bytes` are left. For one thread at a
 * time, and not a worker. */
bool chunks_trim_some(uint64_t kept_bytes);
/* Since the last call. */
bool chunks_were_taken(void);

uint64_t chunks_taken_bytes(void);
uint64_t chunks_idle_bytes(void);
