/* Shared by the files that make up a fetch. It lives on its fill's owner, except while its manifest is read.
 */
#pragma once

#include "server/http/range.h"
#include "server/proxy/fetch.h"
#include "server/proxy/titles.h"

typedef enum {
    FETCH_AWAITING_HEAD,
    FETCH_STREAMING,
    FETCH_GATHERING, /* a manifest, which readers get only once the catalog knows it */
    FETCH_SETTLED    /* readers have their answer; whatever else arrives is dropped */
} fetch_phase;

typedef struct {
    worker *home;
    node *node;
    const config *settings;
    fill *fill;
    transfer *transfer;
    fetch_phase phase;

    text method, target, url, viewer_headers, request_headers, request_body;
    forward_mode mode;
    cached stale;
    int64_t requested_ms;

    /* The response, as it will be stored. */
    entry_facts facts;
    text headers;
    uint64_t length;
    unsigned upstream_status;
    bool framed;
    reuse reuse;
    entry *entry; /* once published; the fill holds the reference */

    text manifest;
    task manifest_task;
} fetch;

/* fetch.c */
bool fetch_is_bodiless(const fetch *self);
void fetch_fail(fetch *self, unsigned status);
/* Stores the body if it may be, releases the readers and frees the fetch. */
void fetch_conclude(fetch *self);

/* fetch_request.c */
void fetch_build_request(fetch *self, const fetch_order *order);

/* fetch_response.c */
bool fetch_take_head(fetch *self, const transfer_head *head);
void fetch_publish(fetch *self);
/* Answers with the expired copy, if there is one that may stand in for a failing upstream. */
bool fetch_fall_back(fetch *self);

/* fetch_manifest.c */
flow fetch_gather_manifest(fetch *self, span bytes);
void fetch_read_manifest(fetch *self);
