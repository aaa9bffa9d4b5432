#include "server/admin/peer_routes.h"

#include "server/admin/routes.h"
#include "server/http/headers.h"
#include "server/peer/desk.h"
#include "server/peer/greeting.h"
#include "server/peer/seal.h"
#include "server/proxy/reply.h"

#include <stdlib.h>
#include <string.h>

static enum MHD_Result refuse(exchange *self, unsigned status, const char *cause)
{
    return reply_error(self, status, span_of(""), cause);
}

static enum MHD_Result refuse_while_stopping(exchange *self)
{
    return refuse(self, MHD_HTTP_SERVICE_UNAVAILABLE, "this node is shutting down");
}

enum MHD_Result serve_hello(exchange *self)
{
    if (self->worker->draining)
        return refuse_while_stopping(self);
    mesh *peers = self->worker->node->mesh;
    node_set above;
    mesh_ancestors(peers, &above);
    return admin_reply_json(self, greeting_write(mesh_id(peers), self->settings->name, &above));
}

typedef struct {
    deferral deferral;
    letter letter;
} message_job;

static enum MHD_Result finish_message(exchange *self)
{
    const letter *answered = &CONTAINER_OF(self->deferral, message_job, deferral)->letter;
    if (answered->status != MHD_HTTP_OK)
        return refuse(self, answered->status, answered->refusal);
    text headers = {0};
    headers_add(&headers, PEER_HEADER, text_string(&answered->answer_seal));
    enum MHD_Result result =
        headers.failed ? MHD_NO
                       : reply_bytes(self, MHD_HTTP_OK, text_span(&headers), text_span(&answered->answer));
    text_free(&headers);
    return result;
}

static void free_message(deferral *deferred)
{
    message_job *job = CONTAINER_OF(deferred, message_job, deferral);
    text_free(&job->letter.answer);
    text_free(&job->letter.answer_seal);
    free(job);
}

static void on_answered(letter *answered)
{
    exchange_resume(&CONTAINER_OF(answered, message_job, letter)->deferral);
}

static bool is_message(const exchange *self, message_kind kind)
{
    return strcmp(text_string(&self->request.target.url), message_path(kind)) == 0 &&
           desk_recognises(self->settings, kind, self->request.fields.peer_seal);
}

bool is_peer_upload(const exchange *self)
{
    return is_message(self, MESSAGE_UPLOAD);
}

enum MHD_Result serve_peer_message(exchange *self)
{
    message_kind kind = 0;
    while (kind < MESSAGE_KINDS && !is_message(self, kind))
        kind++;
    if (kind == MESSAGE_KINDS)
        return refuse(self, MHD_HTTP_UNAUTHORIZED, "the message is not sealed with this node's peer secret");
    if (self->worker->draining)
        return refuse_while_stopping(self);
    message_job *job = malloc(sizeof *job);
    if (!job)
        return MHD_NO;
    *job = (message_job){.deferral = {.finish = finish_message, .release = free_message},
                         .letter = {.kind = kind,
                                    .seal = self->request.fields.peer_seal,
                                    .body = text_span(&self->request.body),
                                    .answered = on_answered}};
    address_format(exchange_client(self), job->letter.sender_address);
    exchange_defer(self, &job->deferral);
    desk_post(self->worker->node->mesh, &job->letter);
    return MHD_YES;
}
