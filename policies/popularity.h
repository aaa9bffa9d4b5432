/* Mixed ageing: how likely each title, or each object that has none, is to be asked for next.
 *
 * No one half-life suits both steady demand and a hit that lasts a day. So each key has five sums of its
 * views, which age at speeds a factor of 4 apart. Its rate is their weighted sum, plus a constant for being
 * known at all. The weights are fitted as the node runs, to whichever sums foretell the views that then come.
 * Time is counted in requests, and stretches with the cache. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { AGEING_SPEEDS = 5, SLOWEST = AGEING_SPEEDS - 1, POPULARITY_TERMS = AGEING_SPEEDS + 1 };

/* Each kind has weights of its own, since each returns in its own way. */
typedef enum { POPULAR_TITLE, POPULAR_STREAM, POPULAR_OBJECT, POPULAR_KINDS } popular_kind;

/* So have the keys of a kind that were viewed only once, most of which never return. */
enum { POPULARITY_GROUPS = 2 * POPULAR_KINDS };

typedef struct {
    double weights[POPULARITY_TERMS];
    double credits[POPULARITY_TERMS];   /* the views that each term foretold */
    double exposures[POPULARITY_TERMS]; /* and those that it would have, at a weight of 1 */
    double totals[POPULARITY_TERMS];    /* of its keys' sums, and then how many keys it has */
} popularity_group;

typedef struct popularity_bucket popularity_bucket;

typedef struct {
    popularity_bucket *buckets;
    uint32_t bucket_count;
    /* What a view made now adds to each sum. These rise, which ages all sums at once, as in counts.h. */
    double units[AGEING_SPEEDS];
    double requests[AGEING_SPEEDS];  /* to the node, in those units */
    double scales[POPULARITY_TERMS]; /* turn a sum into views for each request */
    double uncounted, unaged;        /* requests since the last step, and the time that they took */
    double batch;                    /* a moving mean of the requests that are reported together */
    double unfitted[POPULAR_KINDS];  /* views */
    popularity_group groups[POPULARITY_GROUPS];
    uint64_t random;
} popularity;

/* False when memory ran out; popularity_clear is safe either way. */
bool popularity_init(popularity *self);
void popularity_clear(popularity *self);

/* Lets requests pass, at a cache of `objects`. `is_first` if they are for an object never seen. Returns the
 * share by which the slowest unit rose. */
double popularity_age(popularity *self, uint32_t requests, bool is_first, uint32_t objects);
/* Says that this many requests came together and late, as a child's hits do. No sum then ages within a batch
 * or two, since it would learn the order of reporting and not that of the views. */
void popularity_note_batch(popularity *self, uint32_t requests);
/* `key` is well mixed. A key that is not known starts from `earlier` views, taken to have come evenly. */
void popularity_note(popularity *self, uint64_t key, popular_kind kind, double views, double earlier);

typedef struct {
    double rate;  /* views for each request to the node; 0 for a key that is not known */
    double views; /* at the slowest speed */
} popularity_estimate;

popularity_estimate popularity_of(const popularity *self, uint64_t key);

/* For saving and restoring. A tag stands for a key and its group, and is 0 in an empty slot. Sums are in
 * views. */
uint32_t popularity_slots(const popularity *self);
uint32_t popularity_at(const popularity *self, uint32_t slot, double sums[AGEING_SPEEDS]);
void popularity_reserve(popularity *self, uint32_t slots);
/* False if no tag is like that. */
bool popularity_put(popularity *self, uint32_t tag, const double sums[AGEING_SPEEDS]);
/* Sets the aged counts of the node's requests, before any has passed. */
void popularity_resume(popularity *self, const double requests[AGEING_SPEEDS]);
