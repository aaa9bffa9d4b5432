/* Decides what a node keeps. No I/O, no clock, no HTTP, no locks: the caller serialises every call. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Video takes the partitions from PARTITION_VIDEO up, in geometric bands of rising bitrate. */
enum {
    PARTITION_OTHER,   /* no manifest lists it */
    PARTITION_STARTUP, /* manifests, init and index segments */
    PARTITION_AUDIO,   /* audio, text and thumbnails */
    PARTITION_VIDEO,
    PARTITION_COUNT = PARTITION_VIDEO + 12
};

typedef struct {
    uint64_t id;       /* a well-mixed hash of the cache key */
    uint64_t size;     /* bytes of room that it takes; 0 in a request when not yet known */
    uint64_t title;    /* 0 when unknown */
    int64_t leaves_ms; /* live: when it drops out of the time-shift window; 0 when unknown */
    uint32_t position; /* of a media segment in its title */
    uint32_t bandwidth;
    union {
        /* The same for a segment's copies under other queries or variants, and for nothing else of its title.
         * 0 when unknown: such an object is not taken for a copy. */
        uint32_t segment;
        uint32_t stack; /* of a layer, in its place: with `title` and `position`, which belong together */
    };
    uint8_t layer; /* of scalable video, from 1 for the base; otherwise 0 */
    uint8_t partition;
    bool media; /* a media segment, so `position` and `bandwidth` hold */
    bool live;
} policy_object;

/* What a child says of one object when it asks its parent for it, or offers it. */
typedef struct {
    bool keep;    /* the child, or a node below it, will hold the object */
    float demand; /* requests a second that the child and the nodes below it expect for it */
} policy_note;

typedef struct {
    uint64_t capacity;
    uint64_t seed;
    /* Called from within policy_admit for each object dropped to make room. It may not call the policy.
     * `handle` is what the object was admitted with. */
    void (*evict)(void *context, const policy_object *object, void *handle);
    void *context;

    /* The rest is for a node in a hierarchy (tiers.h), and may be left zero. */
    /* Called just before `evict`, under the same rules, for a victim that is worth offering to the parent. */
    void (*demote)(void *context, const policy_object *object, void *handle, policy_note note);
    double upload_budget; /* bytes offered upward, as a share of the bytes requested here */
    /* The share of the capacity that the operator gave each partition; 0 leaves it to the policy. */
    double pinned_quotas[PARTITION_COUNT];

    /* For a policy of learned/. The model is of the kind that it needs, and outlives it. */
    const struct learned_model *model;
    const char *name; /* of this node; read only during creation */
} policy_setup;

typedef struct {
    uint64_t bytes, objects;
    uint64_t quota; /* 0 under a policy that has no quotas */
} policy_partition;

typedef struct policy policy;

/* The policies that a server can run, by index; NULL past the last. */
const char *policy_name(size_t index);

/* NULL for an unknown name, or when memory ran out. Freeing evicts nothing. */
policy *policy_create(const char *name, const policy_setup *setup);
void policy_free(policy *self);

/* Notes one request, hit or miss. A miss is noted before its object is offered. */
void policy_request(policy *self, const policy_object *object, int64_t now_ms);

/* Offers an object that is not resident. True if it is now. */
bool policy_admit(policy *self, const policy_object *object, void *handle, int64_t now_ms);

/* The same for one that a restart finds on disk. They come in any order, so a layer is taken without those
 * under it. */
bool policy_restore(policy *self, const policy_object *object, void *handle, int64_t now_ms);

/* Until then the object stays, from now or from its next admission, and the scheme has that much less room.
 * False past a million pins, or when memory ran out. */
bool policy_pin(policy *self, uint64_t id, int64_t until_ms, int64_t now_ms);
/* Offers the scheme each object whose pin has ended, and evicts those that it refuses. */
void policy_end_pins(policy *self, int64_t now_ms);
/* What is here because of a pin. */
policy_partition policy_pinned(const policy *self);

/* Forgets an object that the caller dropped, without calling `evict`. Its demand is remembered. */
void policy_remove(policy *self, uint64_t id);

/* The handle of a resident object, or NULL. No side effects. */
void *policy_handle(const policy *self, uint64_t id);

/* Changes the capacity, evicting at once if need be. The room may be lent and given back many times a second.
 */
void policy_resize(policy *self, uint64_t capacity, int64_t now_ms);

void policy_partitions(const policy *self, policy_partition partitions[PARTITION_COUNT]);

uint8_t partition_of_video(uint32_t bandwidth);
/* A fixed name for stats, such as "audio" or "video-2000k". */
const char *partition_name(uint8_t partition);
/* The lowest bitrate of a video partition, in bit/s; 0 for the others. */
uint32_t partition_floor(uint8_t partition);
