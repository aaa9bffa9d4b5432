#include "server/peer/messages.h"

#include "server/http/target.h"

#define MAX_MS (UINT64_C(1) << 56)

static void put_note(text *out, policy_note note)
{
    wire_put(out, note.keep, 1);
    wire_put(out, le_float_bits(note.demand), 4);
}

static policy_note take_note(le_reader *in)
{
    policy_note note = {.keep = le_take(in, 1) != 0};
    note.demand = le_take_float(in);
    return note;
}

void node_set_encode(text *out, const node_set *self)
{
    wire_put(out, self->count, 2);
    for (size_t i = 0; i < self->count; i++)
        wire_put(out, self->ids[i], 8);
}

void node_set_decode(le_reader *in, node_set *self)
{
    self->count = 0;
    for (uint64_t left = le_take_up_to(in, 2, MAX_VISITED); left > 0; left--)
        node_set_add(self, le_take(in, 8));
}

void peer_header_encode(text *out, const peer_header *self)
{
    wire_put(out, self->sender, 8);
    wire_put(out, (uint64_t)self->sent_ms, 8);
    wire_put(out, self->kind, 1);
    wire_put(out, self->budget_ms, 4);
    put_note(out, self->note);
    media_info_encode(out, &self->media);
    node_set_encode(out, &self->visited);
}

bool peer_header_decode(span bytes, peer_header *self)
{
    le_reader in = wire_reader(bytes);
    self->sender = le_take(&in, 8);
    self->sent_ms = (int64_t)le_take_up_to(&in, 8, MAX_MS);
    self->kind = (hop_kind)le_take_up_to(&in, 1, HOP_PREFETCH);
    self->budget_ms = (uint32_t)le_take(&in, 4);
    self->note = take_note(&in);
    self->media = media_info_decode(&in);
    node_set_decode(&in, &self->visited);
    return !in.failed && self->sender;
}

const char *message_path(message_kind kind)
{
    static const char *const paths[] = {"/_ripple/peer/sync", "/_ripple/peer/purge", "/_ripple/peer/upload",
                                        "/_ripple/peer/survey"};
    return paths[kind];
}

void message_header_encode(text *out, const message_header *self)
{
    wire_put(out, self->sender, 8);
    wire_put(out, self->receiver, 8);
    wire_put(out, self->sequence, 8);
    wire_put(out, (uint64_t)self->sent_ms, 8);
    wire_put_span(out, self->body_hash);
}

bool message_header_decode(span bytes, message_header *self)
{
    le_reader in = wire_reader(bytes);
    self->sender = le_take(&in, 8);
    self->receiver = le_take(&in, 8);
    self->sequence = le_take(&in, 8);
    self->sent_ms = (int64_t)le_take_up_to(&in, 8, MAX_MS);
    self->body_hash = wire_take_span(&in);
    return !in.failed && self->sender;
}

void sync_request_encode(text *out, const sync_request *self)
{
    wire_put(out, self->relation, 1);
    wire_put_span(out, self->name);
    wire_put_span(out, self->url);
    wire_put(out, self->purges_seen, 8);
    wire_put(out, self->digest_known, 8);
    wire_put_span(out, self->report);
    wire_put_span(out, self->offers);
}

bool sync_request_decode(span bytes, sync_request *self)
{
    le_reader in = wire_reader(bytes);
    self->relation = (relation)le_take_up_to(&in, 1, RELATION_CHILD);
    self->name = wire_take_span(&in);
    self->url = wire_take_span(&in);
    self->purges_seen = le_take(&in, 8);
    self->digest_known = le_take(&in, 8);
    self->report = wire_take_span(&in);
    self->offers = wire_take_span(&in);
    return !in.failed;
}

void sync_reply_encode(text *out, const sync_reply *self)
{
    wire_put_span(out, self->reply);
    wire_put_span(out, self->wanted);
    wire_put(out, self->ticket, 8);
    wire_put(out, self->purges_until, 8);
    wire_put_span(out, self->purges);
    wire_put(out, self->digest_version, 8);
    wire_put_span(out, self->digest);
}

bool sync_reply_decode(span bytes, sync_reply *self)
{
    le_reader in = wire_reader(bytes);
    self->reply = wire_take_span(&in);
    self->wanted = wire_take_span(&in);
    self->ticket = le_take(&in, 8);
    self->purges_until = le_take(&in, 8);
    self->purges = wire_take_span(&in);
    self->digest_version = le_take(&in, 8);
    self->digest = wire_take_span(&in);
    return !in.failed;
}

void offer_encode(text *out, const offer *self)
{
    wire_put(out, self->id, 8);
    wire_put(out, self->size, 8);
    put_note(out, self->note);
    media_info_encode(out, &self->media);
}

bool offer_next(le_reader *in, offer *self)
{
    if (in->left == 0)
        return false;
    self->id = le_take(in, 8);
    self->size = le_take_up_to(in, 8, UINT64_C(1) << 40);
    self->note = take_note(in);
    self->media = media_info_decode(in);
    return !in->failed;
}

void purge_order_encode(text *out, const purge_order *self, int64_t now_ms)
{
    wire_put(out, self->id, 8);
    wire_put(out, now_ms > self->ordered_ms ? (uint64_t)(now_ms - self->ordered_ms) : 0, 8);
    wire_put(out, self->selector.kind, 1);
    wire_put_span(out, self->selector.path);
    wire_put(out, self->selector.title_count, 1);
    for (size_t i = 0; i < self->selector.title_count; i++)
        wire_put(out, self->selector.titles[i], 8);
}

bool purge_order_next(le_reader *in, purge_order *self, int64_t now_ms)
{
    if (in->left == 0)
        return false;
    *self = (purge_order){.id = le_take(in, 8)};
    self->ordered_ms = now_ms - (int64_t)le_take_up_to(in, 8, MAX_MS);
    self->selector.kind = (selector_kind)le_take_up_to(in, 1, SELECT_TITLE);
    self->selector.path = wire_take_span(in);
    for (uint64_t left = le_take_up_to(in, 1, SELECTOR_MAX_TITLES); left > 0; left--)
        selector_add_title(&self->selector, le_take(in, 8));
    in->failed |=
        !span_starts_with(self->selector.path, "/") || self->selector.path.size > 3 * TARGET_MAX_BYTES;
    return !in->failed;
}

void purge_report_encode(text *out, const purge_report *self)
{
    wire_put(out, self->id, 8);
    wire_put(out, self->flags, 1);
}

bool purge_report_next(le_reader *in, purge_report *self)
{
    if (in->left == 0)
        return false;
    self->id = le_take(in, 8);
    self->flags = (uint8_t)le_take(in, 1);
    return !in->failed;
}
