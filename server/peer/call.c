/* Sends one request to a peer, and checks the MAC on its answer. */
#include "server/peer/mesh_state.h"

#include "server/base/clock.h"
#include "server/http/headers.h"
#include "server/peer/digest.h"
#include "server/peer/mac.h"

enum {
    MAX_HEALTH_RESPONSE_BYTES = 64 * 1024,
    MAX_ANSWER_BYTES = 2 * DIGEST_MAX_BYTES,
    MESSAGE_PATIENCE_MS = 5000
};

static bool on_head(void *context, const transfer_head *head)
{
    peer_call *self = context;
    const char *mac = headers_find(head->headers, PEER_HEADER);
    self->status = head->status;
    text_add(&self->response_mac, mac ? mac : "");
    return true;
}

static flow on_data(void *context, span bytes)
{
    peer_call *self = context;
    text_append(&self->response, bytes.data, bytes.size);
    return self->response.failed ||
                   self->response.size > (self->has_mac ? MAX_ANSWER_BYTES : MAX_HEALTH_RESPONSE_BYTES)
               ? FLOW_STOP
               : FLOW_ON;
}

static bool is_genuine(const peer_call *self)
{
    mac_context context = {mesh_settings(self->callee->link.mesh)->peer_secret, "answer",
                           text_span(&self->mac)};
    text hash = {0};
    bool genuine = mac_verify(&context, text_string(&self->response_mac), &hash) &&
                   mac_body_matches(text_span(&self->response), text_span(&hash));
    text_free(&hash);
    return genuine;
}

static void free_buffers(peer_call *self)
{
    text_free(&self->request);
    text_free(&self->mac);
    text_free(&self->response);
    text_free(&self->response_mac);
}

static void on_end(void *context, const transfer_failure *failure)
{
    peer_call *self = context;
    self->transfer = NULL;
    /* A health response that is too long to read still shows that something is there. */
    if (failure && (self->has_mac || !failure->cancelled)) {
        self->status = 0;
        self->cause = failure->cause;
        self->timed_out = failure->timed_out;
    } else if (self->has_mac && self->status == HTTP_OK && !is_genuine(self)) {
        self->status = HTTP_UNAUTHORIZED;
    }
    /* `done` may start the next call in the same place. */
    peer_call ended = *self;
    *self = (peer_call){0};
    if (ended.done)
        ended.done(&ended);
    free_buffers(&ended);
}

static void start(peer_call *self, const char *path, span headers, int64_t timeout_ms)
{
    static const transfer_handlers handlers = {on_head, on_data, on_end};
    const peer *callee = self->callee;
    mesh *owner = callee->link.mesh;
    text url = {0};
    text_printf(&url, "%s%s", callee->url, path); /* a peer's address never changes */
    transfer_request request = {.method = self->has_mac ? "POST" : "GET",
                                .url = url.data,
                                .address = callee->address,
                                .headers = headers,
                                .body = text_span(&self->request),
                                .ca_file = mesh_settings(owner)->peer_ca_file,
                                .connect_timeout_ms = timeout_ms,
                                .head_timeout_ms = timeout_ms,
                                .silence_timeout_ms = timeout_ms};
    self->started_us = clock_steady_us();
    if (!url.failed && !self->request.failed)
        self->transfer = transfer_start(owner->transfers, &request, &handlers, self);
    text_free(&url);
    if (!self->transfer)
        on_end(self, &(transfer_failure){.cause = "out of memory"});
}

void call_hello(peer *callee, void (*done)(peer_call *call))
{
    /* Some other cache need not bother the origin with it. */
    static const char headers[] = "Cache-Control\0only-if-cached";
    callee->link.hello = (peer_call){.callee = callee, .done = done};
    start(&callee->link.hello, "/_ripple/peer/hello", (span){headers, sizeof headers},
          mesh_settings(callee->link.mesh)->peer_timeout_ms);
}

void call_message(peer *callee, message_kind kind, void (*done)(peer_call *call))
{
    call_send(&callee->link.messages[kind], callee, kind, done);
}

void call_send(peer_call *self, peer *callee, message_kind kind, void (*done)(peer_call *call))
{
    mesh *owner = callee->link.mesh;
    const config *settings = mesh_settings(owner);
    *self = (peer_call){.callee = callee,
                        .has_mac = true,
                        .receiver = callee->link.responder_id,
                        .request = self->request,
                        .context = self->context,
                        .done = done};

    unsigned char hash[BODY_HASH_BYTES];
    mac_hash_body(text_span(&self->request), hash);
    text claims = {0}, headers = {0};
    message_header_encode(&claims, &(message_header){.sender = owner->id,
                                                     .receiver = self->receiver,
                                                     .sequence = ++owner->sequence,
                                                     .sent_ms = clock_wall_ms(),
                                                     .body_hash = {(const char *)hash, sizeof hash}});
    mac_write(&(mac_context){settings->peer_secret, "message", span_of(message_path(kind))},
              text_span(&claims), &self->mac);
    headers_add(&headers, PEER_HEADER, text_string(&self->mac));
    self->request.failed |= claims.failed || headers.failed;
    /* A large upload is silent in our direction for as long as it takes to send, at 1 MB/s. */
    start(self, message_path(kind), text_span(&headers),
          settings->peer_timeout_ms + MESSAGE_PATIENCE_MS + (int64_t)self->request.size / 1000);
    text_free(&claims);
    text_free(&headers);
}

void call_close(peer_call *self)
{
    self->done = NULL;
    if (self->transfer)
        transfer_cancel(self->transfer);
    free_buffers(self);
}
