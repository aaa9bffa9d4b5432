/* A cache with no bodies, and viewers to drive it. */
#pragma once

#include "policies/policy.h"

enum { LOW = 1000000, HIGH = 4000000, LOW_SIZE = 1000, HIGH_SIZE = 4000 };

typedef struct {
    policy *policy;
    int64_t now_ms;
    uint64_t random;
    uint64_t misses;
} node;

typedef struct {
    uint64_t title;
    uint32_t length, bandwidth;
} viewing;

int policy_count(void);
node node_create(const char *policy_name, uint64_t capacity);

/* An object that no manifest lists. */
policy_object plain(uint64_t number, uint64_t size);
/* A video segment of a byte for each kbit/s. */
policy_object segment(uint64_t title, uint32_t position, uint32_t bandwidth);
policy_object live_segment(uint64_t title, uint32_t position, int64_t leaves_ms);

/* Requests an object, and offers it on a miss. True on a hit. */
bool fetch(node *self, policy_object object);
bool holds(const node *self, policy_object object);
/* One viewer plays a title's first `length` segments. Returns the hits. */
uint32_t watch(node *self, uint64_t title, uint32_t length, uint32_t bandwidth);
/* Viewers pick among 100 titles of 30 segments from `first_title` up, the first far more often, and leave
 * early at random. Returns their misses. */
uint64_t watch_catalogue(node *self, uint64_t first_title, int viewers);
/* The choices of one such viewer, with titles from 0. */
viewing random_viewing(uint64_t *random);
policy_partition partition_state(const node *self, uint8_t partition);
