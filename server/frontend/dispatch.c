#include "server/frontend/dispatch.h"

#include "server/admin/routes.h"
#include "server/frontend/request_parser.h"
#include "server/peer/inbox.h"
#include "server/proxy/respond.h"

static bool has_body(const request *asked)
{
    uint64_t length;
    return asked->fields.transfer_encoding ||
           (span_to_number(span_of(asked->fields.content_length), &length) && length > 0);
}

static bool is_peer_message(const exchange *self)
{
    for (message_kind kind = 0; kind < MESSAGE_KINDS; kind++) {
        if (inbox_recognises(self->settings, kind, self->request.fields.peer_header))
            return true;
    }
    return false;
}

/* The routes that need neither a token nor a peer's MAC read no body. */
static bool may_post_to_admin(const exchange *self)
{
    return is_peer_message(self) ||
           access_has_token(&(admin_call){.settings = self->settings, .request = &self->request});
}

bool dispatch_admits(exchange *self)
{
    if (self->refusal.cause)
        return false;
    if (admin_owns(request_url(&self->request)))
        return !has_body(&self->request) || may_post_to_admin(self);
    /* With no body to leave unread, a refusal need not cost the connection. */
    return exchange_admit(self) || !has_body(&self->request);
}

void dispatch_limit_client(exchange *self, client_limit *clients, client_record **of_connection,
                           bool is_extra, client_record **of_request)
{
    const request *asked = &self->request;
    if (!self->settings->max_client_connections || self->connection->is_on_admin_port ||
        self->refusal.cause || client_record_is_exempt(*of_connection))
        return;
    if (self->peer || (asked->fields.peer_header && is_peer_message(self))) {
        if (!asked->is_from_proxy)
            client_limit_exempt(clients, asked->client, of_connection);
    } else if ((request_names_viewer(asked) || is_extra) &&
               !client_limit_take(clients, self->settings, asked->client, of_request)) {
        exchange_refuse(self, HTTP_SERVICE_UNAVAILABLE, CLIENT_OVER_LIMIT);
    }
}

static void serve_admin(exchange *self, const admin *routes)
{
    http_response at_once = admin_serve(&(admin_call){.admin = routes,
                                                      .settings = self->settings,
                                                      .request = &self->request,
                                                      .demand = self->proxy->demand,
                                                      .is_on_admin_port = self->connection->is_on_admin_port,
                                                      .draining = self->proxy->draining,
                                                      .later = &self->response,
                                                      .wake = &self->wake});
    if (!at_once.status) {
        exchange_wait(self);
        return;
    }
    self->response = at_once;
    respond_as_built(self);
}

void dispatch(exchange *self, const admin *routes)
{
    if (self->refusal.cause)
        respond_refusal(self, self->refusal.status, self->refusal.cause);
    else if (!admin_owns(request_url(&self->request)))
        exchange_serve(self);
    else if (self->response.status) /* a route's answer that came later */
        respond_as_built(self);
    else
        serve_admin(self, routes);
}
