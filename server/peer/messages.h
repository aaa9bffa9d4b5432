/* The byte layout of what peers tell each other; docs/formats.md describes it. Decoders return false
 * for malformed input, ignore trailing bytes, and leave their spans pointing into the input. */
#pragma once

#include "server/peer/route.h"
#include "server/store/codec.h"
#include "server/store/selector.h"

/* Rides on an ordinary request. */
typedef struct {
    uint64_t sender;
    int64_t sent_ms;
    hop_kind kind;
    uint32_t budget_ms; /* how long the sender will wait for a response's head */
    policy_note note;
    media_info media;
    node_set visited;
} peer_header;

void peer_header_encode(text *out, const peer_header *self);
bool peer_header_decode(span bytes, peer_header *self);

void node_set_encode(text *out, const node_set *self);
void node_set_decode(le_reader *in, node_set *self);

/* Each kind has a route of its own, and all but cluster queries are sent one at a time to each peer. */
typedef enum { MESSAGE_SYNC, MESSAGE_PURGE, MESSAGE_UPLOAD, MESSAGE_QUERY, MESSAGE_KINDS } message_kind;

const char *message_path(message_kind kind);

typedef struct {
    uint64_t sender, receiver;
    uint64_t sequence;
    int64_t sent_ms;
    span body_hash;
} message_header;

void message_header_encode(text *out, const message_header *self);
bool message_header_decode(span bytes, message_header *self);

typedef struct {
    relation relation; /* what the receiver is to the sender */
    span name;
    span url; /* where the sender is reached; "*" for a host stands for the address it came from */
    uint64_t purges_seen;  /* how far the sender has applied the receiver's purge log */
    uint64_t digest_known; /* DIGEST_UNWANTED, or the version that the sender has */
    span report;           /* for the policy */
    span offers;
} sync_request;

#define DIGEST_UNWANTED UINT64_MAX

void sync_request_encode(text *out, const sync_request *self);
bool sync_request_decode(span bytes, sync_request *self);

typedef struct {
    span reply;      /* from the policy */
    span wanted;     /* a byte for each offer */
    uint64_t ticket; /* an upload must carry it, and a purge voids it */
    uint64_t purges_until;
    span purges;
    uint64_t digest_version;
    span digest; /* empty when the sender's is current */
} sync_reply;

void sync_reply_encode(text *out, const sync_reply *self);
bool sync_reply_decode(span bytes, sync_reply *self);

typedef struct {
    uint64_t id, size;
    policy_note note;
    media_info media;
} offer;

/* Lists are items one after another. `next` is false at the end, and sets `in->failed` for a bad item. */
void offer_encode(text *out, const offer *self);
bool offer_next(le_reader *in, offer *self);

typedef struct {
    uint64_t id; /* the same on every node */
    int64_t ordered_ms;
    selector selector;
} purge_order;

void purge_order_encode(text *out, const purge_order *self, int64_t now_ms);
bool purge_order_next(le_reader *in, purge_order *self, int64_t now_ms);

/* What nodes found as they applied an order. Their flags add up, so one that is reached twice does no harm.
 */
enum { PURGE_TITLE_KNOWN = 1, PURGE_TITLE_UNKNOWN = 2, PURGE_UNRECORDED = 4 };

typedef struct {
    uint64_t id; /* of the order */
    uint8_t flags;
} purge_report;

void purge_report_encode(text *out, const purge_report *self);
bool purge_report_next(le_reader *in, purge_report *self);
