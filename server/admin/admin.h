/* The node's own routes, under /_ripple/. */
#pragma once

#include "server/http/response.h"
#include "server/playback/learner.h"
#include "server/playback/playback.h"

/* What the routes report on and act on. All of it is safe from any thread. */
typedef struct {
    const current_config *settings;
    char *pages_folder; /* NULL if they are not installed */
    int64_t started_ms;
    const atomic_uint *connections;
    atomic_bool is_leaving; /* health fails, though all else is served */
    store *store;
    disk *disk; /* may be NULL */
    catalog *catalog;
    mesh *mesh;
    fill_table *fills;
    playback *playback;
    learner *learner; /* may be NULL */
} admin;

typedef struct {
    const admin *admin;
    const config *settings;
    const request *request;
    demand_batch *demand; /* the calling worker's */
    bool is_on_admin_port, draining;
    /* A route that has to wait sets `later` from another thread and then posts `wake`. They and the request
     * must last until then. */
    http_response *later;
    wakeup *wake;
} admin_call;

bool admin_owns(span url);
/* A status of 0 means that the response comes later. */
http_response admin_serve(const admin_call *self);

/* Whether the request's head shows a genuine upload, whose body may be as large as an object. */
bool admin_is_peer_upload(const config *settings, const request *asked);

/* Appends the document behind /_ripple/stats. */
void admin_print_stats(const admin *self, text *json);

/* The web pages' folder: beside the program, or where it was installed. NULL if there is none; the caller
 * frees it. */
char *admin_locate_pages(void);
