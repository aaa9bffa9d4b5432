/* How fast each source of segments delivers: this node, each tier above it, and the origin. Rates are in
 * bit/s of the segments' declared bitrates, and 0 when there is no recent measurement. Safe from any thread.
 */
#pragma once

#include "policies/rate_gauge.h"
#include "server/base/text.h"
#include "server/config/config.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    SOURCE_HERE,
    SOURCE_ORIGIN = 8,
    SOURCE_ANY_UPSTREAM, /* what one viewer's fetches get together */
    SOURCE_ONE_FETCH,    /* what each of them gets, which is less when they overlap */
    SOURCE_SLOTS
};

typedef struct {
    _Atomic double rate;
    _Atomic int64_t measured_ms;
    _Atomic uint64_t title; /* of one among `titles` */
    /* Under the lock. */
    double bits, seconds; /* sums that fade with time */
    uint64_t samples;
    char name[NODE_NAME_LIMIT + 1];
} source_gauge;

typedef struct {
    pthread_mutex_t lock;
    source_gauge gauges[SOURCE_SLOTS], titles[TITLE_GAUGES];
} source_gauges;

/* The tier that a fetched response came from, by its Cache-Status, and that tier's name. */
unsigned source_of_response(span headers, span *name);

/* `sharing` transfers ran for the same viewer, this one included. */
void sources_record(source_gauges *self, unsigned tier, span name, double bits, double seconds,
                    unsigned sharing);

/* As for SOURCE_ANY_UPSTREAM, but of one title's fetches. A title is forgotten when another takes its slot.
 */
void sources_record_title(source_gauges *self, uint64_t title, double bits, double seconds);
double sources_title_rate(const source_gauges *self, uint64_t title, int64_t now_ms);

double sources_fetch_rate(const source_gauges *self, unsigned tier, int64_t now_ms);

/* From that source all the way to a viewer. */
double sources_delivery_rate(const source_gauges *self, unsigned tier, int64_t now_ms);
