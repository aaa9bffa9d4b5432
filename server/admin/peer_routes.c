/* The routes under /_ripple/peer/. */
#include "server/admin/routes.h"

#include "server/http/headers.h"
#include "server/peer/health_response.h"
#include "server/peer/inbox.h"
#include "server/peer/mac.h"

#include <stdlib.h>

http_response serve_hello(const admin_call *self)
{
    mesh *peers = self->admin->mesh;
    node_set above;
    mesh_ancestors(peers, &above);
    return admin_json(health_response_write(mesh_id(peers), self->settings->name, &above));
}

typedef struct {
    admin_call call;
    peer_message message;
} message_job;

static void on_answered(peer_message *answered)
{
    message_job *job = CONTAINER_OF(answered, message_job, message);
    http_response response = answered->status == HTTP_OK
                                 ? response_text(HTTP_OK, span_of(""), text_span(&answered->answer))
                                 : response_error(answered->status, answered->refusal);
    if (answered->status == HTTP_OK)
        headers_add(&response.headers, PEER_HEADER, text_string(&answered->answer_mac));
    admin_answer(&job->call, response);
    text_free(&answered->answer);
    text_free(&answered->answer_mac);
    free(job);
}

static bool is_message(const config *settings, const request *asked, message_kind kind)
{
    return span_equals(request_url(asked), span_of(message_path(kind))) &&
           inbox_recognises(settings, kind, asked->fields.peer_header);
}

bool admin_is_peer_upload(const config *settings, const request *asked)
{
    return is_message(settings, asked, MESSAGE_UPLOAD);
}

http_response serve_peer_message(const admin_call *self)
{
    message_kind kind = 0;
    while (kind < MESSAGE_KINDS && !is_message(self->settings, self->request, kind))
        kind++;
    if (kind == MESSAGE_KINDS)
        return response_error(HTTP_UNAUTHORIZED, "the message is not signed with this node's peer secret");
    message_job *job = malloc(sizeof *job);
    if (!job)
        return admin_out_of_memory();
    *job = (message_job){*self,
                         {.kind = kind,
                          .mac = self->request->fields.peer_header,
                          .body = text_span(&self->request->body),
                          .answered = on_answered}};
    address_format(self->request->client, job->message.sender_address);
    inbox_post(self->admin->mesh, &job->message);
    return ANSWERED_LATER;
}
