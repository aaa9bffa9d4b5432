/* The byte layout of cluster queries; docs/formats.md describes it. */
#include "server/peer/cluster_query.h"

void query_request_encode(text *out, const query_request *self)
{
    wire_put(out, self->id, 8);
    wire_put(out, self->budget_ms, 4);
    wire_put(out, self->kind, 1);
    wire_put(out, self->title, 8);
    node_set_encode(out, &self->asked);
}

bool query_request_decode(span bytes, query_request *self)
{
    le_reader in = wire_reader(bytes);
    self->id = le_take(&in, 8);
    self->budget_ms = (uint32_t)le_take(&in, 4);
    self->kind = (query_kind)le_take_up_to(&in, 1, QUERY_TITLE_RANGES);
    self->title = le_take(&in, 8);
    node_set_decode(&in, &self->asked);
    return !in.failed && self->id;
}

void node_report_encode(text *out, const node_report *self)
{
    text fields = {0};
    wire_put(&fields, self->id, 8);
    wire_put(&fields, self->liveness, 1);
    wire_put_span(&fields, self->name);
    node_set_encode(&fields, &self->parents);
    node_set_encode(&fields, &self->siblings);
    wire_put_span(&fields, self->answer);
    wire_put_span(out, text_span(&fields));
    out->failed |= fields.failed;
    text_free(&fields);
}

bool node_report_next(le_reader *in, node_report *self)
{
    if (in->failed || in->left == 0)
        return false;
    le_reader fields = wire_reader(wire_take_span(in));
    self->id = le_take(&fields, 8);
    self->liveness = (liveness)le_take_up_to(&fields, 1, SEEN_ITSELF);
    self->name = wire_take_span(&fields);
    node_set_decode(&fields, &self->parents);
    node_set_decode(&fields, &self->siblings);
    self->answer = wire_take_span(&fields);
    in->failed |= fields.failed;
    return !in->failed;
}
