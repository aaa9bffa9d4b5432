/* One worker's core with no socket and no sleep. The test plays the front end, the origin and the clock:
 * rig.c takes the place of a front end, and fakes.c that of upstream/transfer.c and base/clock.c at link
 * time. Header fields are written a line each, as in "Range: bytes=0-\nCookie: a". */
#pragma once

#include "server/frontend/dispatch.h"
#include "tests/unit/runner.h"

#define CACHEABLE "Cache-Control: max-age=3600\n"
#define ORIGIN "http://origin.test"

/* A viewer with one request. It reads whatever arrives, unless it is `stalled`. */
typedef struct viewer {
    connection connection;
    exchange *exchange; /* NULL once the response has ended */
    struct viewer *next;
    bool stalled, suspended;
    unsigned status; /* 0 until the head has come */
    text headers, body;
    bool complete, cut;
} viewer;

/* A request that the origin has got. */
struct transfer {
    struct transfer *next;
    text method, target, headers;
    const transfer_handlers *handlers;
    void *context;
    bool taken, paused, ended, cancelled;
};

/* The options are separated by spaces. */
void rig_open(const char *options);
void rig_close(void);
/* A case whose tests each start with rig_open, and end with nothing left over. */
TCase *rig_case(const char *name);
proxy *rig_proxy(void);

/* Runs the worker and the parser until neither has work. Every call below ends with it. */
void settle(void);
void advance(int64_t ms);

viewer *ask(const char *method, const char *target, const char *fields);
viewer *get(const char *target, const char *fields);
void read_on(viewer *stalled);
void leave(viewer *self);
/* "" when absent. */
const char *field_of(const text *headers, const char *name);
bool status_has(const viewer *self, const char *words); /* in Cache-Status */

/* How many requests the origin has got that the test has not taken. */
unsigned pending(void);
/* The oldest of them, which must be for this target. */
transfer *take(const char *target);
void reply(transfer *self, unsigned status, const char *fields, const char *content);
/* The same in steps. `length` may be LENGTH_UNKNOWN. */
void reply_head(transfer *self, unsigned status, const char *fields, uint64_t length);
flow reply_data(transfer *self, span bytes);
void reply_end(transfer *self);
void reply_fail(transfer *self, bool timed_out);
/* A GET that the origin must get, and answers with a 200. */
viewer *miss(const char *target, const char *fields, const char *content);

#define assert_served(self, content)                                                                         \
    do {                                                                                                     \
        const viewer *served = (self);                                                                       \
        ck_assert_uint_eq(served->status, 200);                                                              \
        ck_assert(served->complete);                                                                         \
        ck_assert_str_eq(text_string(&served->body), content);                                               \
    } while (0)

/* fakes.c */
extern int64_t fake_now_ms;
void pack_fields(const char *lines, text *packed);
void forget_transfers(void);

TCase *lookup_cases(void);
TCase *fill_cases(void);
TCase *manifest_cases(void);
TCase *playback_cases(void);
TCase *admin_cases(void);
