#include "server/proxy/exchange.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/base/log.h"
#include "server/http/cors.h"
#include "server/http/headers.h"
#include "server/http/trusted_proxy.h"
#include "server/peer/inbox.h"
#include "server/proxy/compress.h"
#include "server/proxy/key.h"
#include "server/proxy/respond.h"
#include "server/store/maintenance.h"

#include <assert.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static void on_wake(task *work)
{
    exchange *self = CONTAINER_OF(work, exchange, wake.work);
    assert(self->is_waiting);
    self->is_waiting = false;
    self->proxy->waiting_exchanges--;
    self->connection->operations->resume(self);
}

void exchange_wait(exchange *self)
{
    assert(!self->is_waiting);
    self->is_waiting = true;
    self->proxy->waiting_exchanges++;
    self->connection->operations->suspend(self);
}

void exchange_hasten(exchange *self)
{
    assert(self->is_waiting);
    fill_end_wait(&self->lookup.reader);
    fill_end_wait(&self->lookup.ahead);
}

/* HTTP/1.1's front end does not watch a connection while its exchange waits. */
static bool has_left(const fill_reader *reader)
{
    struct pollfd viewer = {.fd = CONTAINER_OF(reader->wake, exchange, wake)->connection->viewer.socket,
                            .events = POLLRDHUP};
    return poll(&viewer, 1, 0) > 0;
}

static text emptied(text used)
{
    text_clear(&used);
    return used;
}

exchange *exchange_open(proxy *owner, connection *via)
{
    exchange *self = owner->spare ? owner->spare : calloc(1, sizeof *self);
    if (!self)
        return NULL;
    owner->spare = NULL;
    owner->open_exchanges++;
    playback_settle_delivery(owner->playback, &via->viewer);
    const config *settings = *owner->settings;
    request_target target = self->request.target;
    target.url = emptied(target.url);
    target.forwarded = emptied(target.forwarded);
    target.settings = NULL;
    const request *last = &self->request;
    text token = emptied(last->token), headers = emptied(last->headers),
         earlier = emptied(last->earlier_clients);
    text key = emptied(self->lookup.key), vary = emptied(self->lookup.vary);
    /* In place, since a compound literal of this size is built on the stack and then copied. */
    memset(self, 0, sizeof *self);
    self->proxy = owner;
    self->connection = via;
    self->settings = self->playback.settings = settings;
    self->began_ms = (int64_t)(ev_now(owner->thread->loop) * 1000);
    self->wake = (wakeup){.work.run = on_wake, .home = owner->thread};
    self->request.client = via->client;
    self->request.is_secure = via->is_secure;
    self->request.target = target;
    self->request.token = token;
    self->request.headers = headers;
    self->request.earlier_clients = earlier;
    self->lookup.slice = WHOLE_RESOURCE;
    self->lookup.reader = self->lookup.ahead = (fill_reader){.wake = &self->wake, .has_left = has_left};
    self->lookup.key = key;
    self->lookup.vary = vary;
    self->playback.local = owner->playback;
    self->playback.connection = &via->viewer;
    self->playback.request = &self->request;
    self->playback.began_us = clock_steady_us();
    return self;
}

void proxy_free_spare(proxy *self)
{
    if (!self->spare)
        return;
    request_free(&self->spare->request);
    text_free(&self->spare->lookup.key);
    text_free(&self->spare->lookup.vary);
    free(self->spare);
    self->spare = NULL;
}

/* A file that was cut short while it was open would fail every viewer alike. */
static void drop_if_truncated(exchange *self)
{
    const body *bytes = self->cached ? self->cached->stored.body : self->lookup.found.response.body;
    struct stat file;
    if (bytes && bytes->file >= 0 && fstat(bytes->file, &file) == 0 && (uint64_t)file.st_size < bytes->size)
        store_drop_url(self->proxy->store, request_url(&self->request));
}

void exchange_close(exchange *self, bool completed)
{
    assert(!self->is_waiting);
    proxy *owner = self->proxy;
    if (self->settings->access_log)
        access_log_note(&owner->log, self, completed);
    if (completed)
        playback_conclude(&self->playback, self->lookup.found.response.entry,
                          self->lookup.between_slices ? 0 : self->sent.bytes);
    else
        drop_if_truncated(self);
    response_free(&self->response);
    cached_response_release(self->cached);
    lookup_release(self);
    free(self->peer);
    proxy_free_spare(owner);
    owner->spare = self;
    owner->open_exchanges--;
}

bool exchange_is_for_node(const exchange *self)
{
    /* Only the last member is the asker's. */
    const char *loop = self->request.fields.cdn_loop, *last = loop ? strrchr(loop, ',') : NULL;
    return self->peer || (loop && strstr(last ? last : loop, "ripplecache-"));
}

void exchange_update_time(exchange *self)
{
    self->now_ms = self->playback.now_ms = clock_wall_ms();
}

void exchange_count(exchange *self, outcome how)
{
    static const counter counters[] = {
        [OUTCOME_HIT] = REQUESTS_HITS,
        [OUTCOME_MISS] = REQUESTS_MISSES,
        [OUTCOME_COLLAPSED] = REQUESTS_COLLAPSED,
        [OUTCOME_REVALIDATED] = REQUESTS_REVALIDATED,
        [OUTCOME_STALE] = REQUESTS_STALE,
        [OUTCOME_PASSED] = REQUESTS_PASSED,
        [OUTCOME_REFUSED] = REQUESTS_REFUSED,
    };
    site_count(self->settings, counters[how], 1);
    self->playback.outcome = how;
    self->sent.counted = true;
    if (how != OUTCOME_REFUSED)
        playback_observe(&self->playback);
}

void exchange_note_hit(const exchange *self, cached hit)
{
    if (self->connection->can_sendfile)
        maintenance_promote(self->proxy->store, self->proxy->maintenance, hit);
}

void exchange_note_demand(exchange *self, const policy_object *object)
{
    if (!self->peer)
        demand_batch_add(self->proxy->demand, &(demand_record){.object = *object, .child = NO_CHILD});
    else if (self->peer->kind == HOP_UP)
        demand_batch_add(self->proxy->demand, &(demand_record){*object, self->peer->note, self->child});
}

/* A header that is not genuine makes it a viewer's request like any other. */
static void read_peer_header(exchange *self)
{
    request *asked = &self->request;
    peer_header claims;
    if (!peer_header_read(self->settings, asked->method, text_span(&asked->target.forwarded),
                          asked->fields.peer_header, &claims) ||
        !(self->peer = malloc(sizeof claims)))
        return;
    *self->peer = claims;
    self->playback.from_peer = true;
    asked->is_secure = proxy_says_secure(text_span(&asked->headers), asked->is_secure);
    self->child =
        claims.kind == HOP_UP ? mesh_count_child_request(self->proxy->mesh, claims.sender) : NO_CHILD;
}

void exchange_refuse(exchange *self, unsigned status, const char *cause)
{
    if (cause && !self->refusal.cause) {
        self->refusal.cause = cause;
        self->refusal.status = status;
    }
}

/* A peer names any site but the default one by its route, and its Host is only this node's address. */
static bool locate(exchange *self)
{
    request *asked = &self->request;
    const site_table *sites = self->settings->sites;
    const char *problem = self->peer
                              ? target_locate(&asked->target, sites, sites->items, span_of(""))
                              : target_locate(&asked->target, sites, NULL, span_of(asked->fields.host));
    unsigned no_site = self->peer ? HTTP_BAD_GATEWAY : HTTP_NOT_FOUND; /* so that a peer looks elsewhere */
    exchange_refuse(self,
                    problem == TARGET_HAS_NO_SITE  ? no_site
                    : problem == TARGET_NEEDS_ROOM ? HTTP_SERVICE_UNAVAILABLE
                                                   : HTTP_BAD_REQUEST,
                    problem);
    if (!problem)
        self->settings = self->playback.settings = asked->target.settings;
    return !problem;
}

bool exchange_admit(exchange *self)
{
    const request *asked = &self->request;
    if (asked->fields.peer_header)
        read_peer_header(self);
    if (!locate(self))
        return false;
    if (!self->peer)
        exchange_refuse(self, HTTP_FORBIDDEN, request_check_access(asked, self->began_ms / 1000));
    return !self->refusal.cause && method_is_allowed(self->settings, asked->method);
}

static bool is_preflight_for_video(exchange *self)
{
    if (!cors_is_ours(self->settings) || !cors_is_read_preflight(&self->request))
        return false;
    /* Only a player sends CMCD, and a manifest need not have a telling name. */
    const char *wanted = headers_find(text_span(&self->request.headers), "Access-Control-Request-Headers");
    return (wanted && strcasestr(wanted, "cmcd-")) || key_is_for_player(self);
}

/* False if the request needs a lookup. */
static bool respond_at_once(exchange *self)
{
    request *asked = &self->request;
    span url = request_url(asked);
    asked->url_hash = hash_secret(url.data, url.size);
    /* A peer may know of an encoder's restart that this node has not seen. */
    bool may_reuse = !self->peer || self->peer->media.role != ROLE_LIVE_SEGMENT;
    if (asked->fields.cdn_loop && strstr(asked->fields.cdn_loop, self->proxy->instance)) {
        log_warn("a request came back to this node: its origin or a parent leads here");
        respond_refusal(self, HTTP_LOOP_DETECTED, "the request has passed through this node before");
    } else if (may_reuse && (self->cached = response_cache_find(self))) {
        respond_again(self);
    } else if (is_preflight_for_video(self)) {
        respond_preflight(self);
    } else if (!method_is_allowed(self->settings, asked->method)) {
        respond_refusal(self, HTTP_METHOD_NOT_ALLOWED, "this path does not take that method");
    } else {
        return false;
    }
    return true;
}

void exchange_serve(exchange *self)
{
    exchange_update_time(self);
    if (self->lookup.state == LOOKUP_NEW && respond_at_once(self))
        return;
    if (self->response.status)
        respond_when_due(self);
    else if (!lookup_run(self, respond_bytes_needed(self)) ||
             (self->lookup.state == LOOKUP_FOUND && !compress_prepare(self)))
        exchange_wait(self);
    else if (self->lookup.state == LOOKUP_FOUND)
        respond_found(self);
    else
        respond_failure(self);
}
