#include "server/peer/inbox.h"

#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/http/headers.h"
#include "server/http/site_route.h"
#include "server/peer/mac.h"
#include "server/peer/mesh_state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { MAX_SPREAD_MS = 3000 };

static bool is_recent(int64_t sent_ms)
{
    return llabs(clock_wall_ms() - sent_ms) <= CLOCK_TOLERANCE_MS;
}

bool peer_header_read(const config *settings, const char *method, span target, const char *mac,
                      peer_header *claims)
{
    text payload = {0};
    bool genuine = mac_verify(&(mac_context){settings->peer_secret, method, target}, mac, &payload) &&
                   peer_header_decode(text_span(&payload), claims) && is_recent(claims->sent_ms);
    text_free(&payload);
    return genuine;
}

static bool verify_mac(const config *settings, message_kind kind, const char *mac, text *payload)
{
    return mac_verify(&(mac_context){settings->peer_secret, "message", span_of(message_path(kind))}, mac,
                      payload);
}

bool inbox_recognises(const config *settings, message_kind kind, const char *mac)
{
    text payload = {0};
    bool genuine = verify_mac(settings, kind, mac, &payload);
    text_free(&payload);
    return genuine;
}

static bool refuse(peer_message *self, unsigned status, const char *cause)
{
    self->status = status;
    self->refusal = cause;
    return false;
}

/* A sender is remembered for as long as its messages could pass as recent. */
static bool is_first_delivery(mesh *self, const message_header *claims, message_kind kind)
{
    int64_t now_ms = clock_wall_ms();
    size_t slot = 0;
    for (size_t i = 0; i < MAX_SENDERS && self->senders[slot].id != claims->sender; i++) {
        if (self->senders[i].id == claims->sender || self->senders[i].heard_ms < self->senders[slot].heard_ms)
            slot = i;
    }
    if (self->senders[slot].id != claims->sender) {
        if (now_ms - self->senders[slot].heard_ms <= 2 * (int64_t)CLOCK_TOLERANCE_MS)
            return false;
        memset(&self->senders[slot], 0, sizeof self->senders[slot]);
        self->senders[slot].id = claims->sender;
    }
    if (claims->sequence <= self->senders[slot].sequences[kind])
        return false;
    self->senders[slot].sequences[kind] = claims->sequence;
    self->senders[slot].heard_ms = now_ms;
    return true;
}

static bool authenticate(mesh *self, peer_message *received, uint64_t *sender)
{
    text payload = {0};
    message_header claims = {0};
    bool genuine = verify_mac(mesh_settings(self), received->kind, received->mac, &payload) &&
                   message_header_decode(text_span(&payload), &claims) &&
                   mac_body_matches(received->body, claims.body_hash);
    text_free(&payload);
    *sender = claims.sender;
    if (!genuine)
        return refuse(received, HTTP_UNAUTHORIZED, "the message does not match its MAC");
    if (!is_recent(claims.sent_ms))
        return refuse(received, HTTP_FORBIDDEN,
                      "the message is old, or the clocks differ by more than a minute");
    if (claims.receiver != self->id)
        return refuse(received, HTTP_CONFLICT, "the message is meant for another process");
    /* Cluster queries overtake each other. They change nothing, and a repeat is known by its id. */
    return received->kind == MESSAGE_QUERY || is_first_delivery(self, &claims, received->kind) ||
           refuse(received, HTTP_CONFLICT, "the message is a replay");
}

static bool callback_url(span announced, const char *address, char url[PEER_URL_SIZE])
{
    span rest = announced, scheme = span_cut(&rest, '*');
    int size = scheme.size == announced.size
                   ? snprintf(url, PEER_URL_SIZE, "%.*s", (int)announced.size, announced.data)
                   : snprintf(url, PEER_URL_SIZE, strchr(address, ':') ? "%.*s[%s]%.*s" : "%.*s%s%.*s",
                              (int)scheme.size, scheme.data, address, (int)rest.size, rest.data);
    return size < PEER_URL_SIZE && header_value_is_valid(span_of(url));
}

static peer *find_caller(mesh *self, relation kind, uint64_t id, const char *url)
{
    peer *at_same_address = NULL;
    for (size_t i = 0; i < self->peer_count; i++) {
        peer *each = &self->peers[i];
        if (!peer_is_active(each) || each->route.relation != kind)
            continue;
        if (each->route.id == id)
            return each;
        if (strcmp(each->url, url) == 0)
            at_same_address = each;
    }
    return at_same_address;
}

/* Lists a child or sibling that calls, so that purges and detours can go its way too. Returns whether it has
 * applied every purge that this node has. */
static bool meet_caller(mesh *self, const peer_message *received, const sync_request *request, uint64_t id)
{
    char url[PEER_URL_SIZE];
    if (request->relation == RELATION_CHILD || !callback_url(request->url, received->sender_address, url))
        return false;
    relation kind = request->relation == RELATION_PARENT ? RELATION_CHILD : RELATION_SIBLING;
    peer *caller = find_caller(self, kind, id, url);
    if (!caller && (caller = mesh_add_peer(self, kind, url, "")))
        caller->learned = true;
    if (!caller)
        return false;
    if (caller->learned) {
        peer_set_id(caller, id);
        caller->route.cooperating = true;
        if (header_value_is_valid(request->name))
            snprintf(caller->name, sizeof caller->name, "%.*s", (int)request->name.size, request->name.data);
    }
    caller->heard_us = clock_steady_us();
    if (caller->route.id == id && request->purges_seen > caller->purges_delivered &&
        request->purges_seen <= self->purges.latest)
        caller->purges_delivered = request->purges_seen;
    return caller->purges_delivered >= self->purges.latest;
}

static void judge_offers(policy *locked, unsigned child, span offers, bool may_upload, text *wanted)
{
    le_reader in = wire_reader(offers);
    for (offer each; offer_next(&in, &each);) {
        policy_object object = media_as_object(&each.media, each.id, each.size);
        bool wants = policy_wants(locked, child, &object, each.note, clock_wall_ms());
        wire_put(wanted, wants && may_upload, 1);
    }
}

static bool take_sync(mesh *self, peer_message *received, uint64_t sender)
{
    sync_request request;
    if (!sync_request_decode(received->body, &request))
        return refuse(received, HTTP_BAD_REQUEST, "the message is malformed");
    uint8_t policy_reply[POLICY_REPORT_BYTES];
    text wanted = {0}, purges = {0};
    sync_reply reply = {
        .reply = {(const char *)policy_reply, 0}, .ticket = self->purges_applied, .digest = span_of("")};

    mesh_lock(self);
    bool up_to_date = meet_caller(self, received, &request, sender);
    int child = request.relation == RELATION_PARENT ? mesh_child_number(self, sender) : NO_CHILD;
    mesh_unlock(self);
    if (child != NO_CHILD) {
        policy *locked = store_lock(self->uses.store);
        if (request.report.size &&
            !policy_read_report(locked, (unsigned)child, (const uint8_t *)request.report.data,
                                request.report.size, policy_reply, &reply.reply.size, clock_wall_ms()))
            reply.reply.size = 0;
        judge_offers(locked, (unsigned)child, request.offers, up_to_date, &wanted);
        store_unlock(self->uses.store);
    }

    /* Only this thread changes the log and the digest. */
    if (request.relation != RELATION_CHILD && !up_to_date)
        reply.purges_until = purge_log_encode(&self->purges, request.purges_seen, clock_wall_ms(), &purges);
    if (request.digest_known != DIGEST_UNWANTED) {
        self->digest_wanted_us = clock_steady_us();
        reply.digest_version = self->digest_version;
        if (request.digest_known != self->digest_version)
            reply.digest = text_span(&self->digest);
    }
    reply.wanted = text_span(&wanted);
    reply.purges = text_span(&purges);
    sync_reply_encode(&received->answer, &reply);
    received->answer.failed |= purges.failed;
    text_free(&wanted);
    text_free(&purges);
    return true;
}

/* The child may reach the same origin by another URL. */
static void keep_upload(mesh *self, cached upload)
{
    const config *settings = site_target_settings(mesh_settings(self), entry_url(upload.entry));
    if (!settings)
        return;
    upload.entry->facts.origin_tag = settings->origin_tag; /* nobody else has it yet */
    store_offer_upload(self->uses.store, upload);
}

/* Purges run on this same thread, so none can come between the check of the ticket and the offer. */
static bool take_upload(mesh *self, peer_message *received)
{
    le_reader in = wire_reader(received->body);
    uint64_t ticket = le_take(&in, 8);
    cached upload = {entry_decode(&in, clock_wall_ms()), body_create()};
    span bytes = wire_take_span(&in);
    if (in.failed || (upload.entry && !entry_fits_body(upload.entry, bytes.size)))
        refuse(received, HTTP_BAD_REQUEST, "the message is malformed");
    else if (ticket != self->purges_applied)
        refuse(received, HTTP_CONFLICT, "there has been a purge since the offer");
    else if (!upload.entry || !upload.body || !body_append(upload.body, bytes, bytes.size))
        refuse(received, HTTP_SERVICE_UNAVAILABLE, "out of memory");
    else
        keep_upload(self, upload);
    cached_release(&upload);
    return received->status == HTTP_OK;
}

static void answer(purge_wait *wait)
{
    peer_message *self = CONTAINER_OF(wait, peer_message, wait);
    if (self->answer.failed)
        refuse(self, HTTP_SERVICE_UNAVAILABLE, "out of memory");
    if (self->status == HTTP_OK) {
        unsigned char hash[BODY_HASH_BYTES];
        mac_hash_body(text_span(&self->answer), hash);
        mac_write(&(mac_context){mesh_settings(wait->mesh)->peer_secret, "answer", span_of(self->mac)},
                  (span){(const char *)hash, sizeof hash}, &self->answer_mac);
    }
    self->answered(self);
}

typedef struct {
    uint64_t budget_ms;
    span orders;
    bool sound;
} purge_request;

static purge_request purge_request_of(span bytes)
{
    le_reader in = wire_reader(bytes);
    purge_request request = {.budget_ms = le_take(&in, 4)};
    request.orders = wire_take_span(&in);
    request.sound = !in.failed;
    return request;
}

static void answer_purges(purge_wait *wait)
{
    peer_message *self = CONTAINER_OF(wait, peer_message, wait);
    text reports = {0};
    purge_report_orders(wait->mesh, purge_request_of(self->body).orders, wait->flags, &reports);
    wire_put_span(&self->answer, text_span(&reports));
    self->answer.failed |= reports.failed;
    text_free(&reports);
    answer(wait);
}

/* Answers once the purges have spread further. */
static void take_purges(mesh *self, peer_message *received, uint64_t sender)
{
    purge_request request = purge_request_of(received->body);
    bool news = false;
    if (!request.sound || !purge_apply_orders(self, request.orders, sender, &news))
        refuse(received, HTTP_BAD_REQUEST, "the message is malformed");
    received->wait.done = answer_purges;
    received->wait.deadline_us = clock_steady_us() + 1000 * (int64_t)MIN(request.budget_ms, MAX_SPREAD_MS);
    if (news)
        purge_await_spread(self, &received->wait);
    else
        answer_purges(&received->wait);
}

static void on_reports(void *context, const text *reports)
{
    peer_message *received = context;
    if (reports)
        text_append(&received->answer, text_string(reports), reports->size);
    else
        refuse(received, HTTP_SERVICE_UNAVAILABLE, "this node is too busy for another cluster query");
    answer(&received->wait);
}

/* True if the answer is put off until the peers have given theirs. */
static bool take_query(mesh *self, peer_message *received)
{
    query_request request;
    if (!query_request_decode(received->body, &request))
        return refuse(received, HTTP_BAD_REQUEST, "the message is malformed");
    cluster_query_start(self, &request, on_reports, received);
    return true;
}

static void take_message(task *work)
{
    peer_message *received = CONTAINER_OF(work, peer_message, wait.work);
    mesh *self = received->wait.mesh;
    uint64_t sender;
    bool genuine = authenticate(self, received, &sender);
    if (genuine && received->kind == MESSAGE_PURGE) {
        take_purges(self, received, sender);
        return;
    }
    if (received->kind == MESSAGE_UPLOAD)
        counter_add(genuine && take_upload(self, received) ? MOVES_RECEIVED : MOVES_REFUSED, 1);
    else if (genuine && received->kind == MESSAGE_SYNC)
        take_sync(self, received, sender);
    else if (genuine && take_query(self, received))
        return;
    answer(&received->wait);
}

void inbox_post(mesh *self, peer_message *received)
{
    received->status = HTTP_OK;
    received->wait = (purge_wait){.work.run = take_message, .mesh = self, .done = answer};
    loop_thread_post(self->inbox, &received->wait.work);
}
