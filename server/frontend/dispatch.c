#include "server/frontend/dispatch.h"

#include "server/proxy/respond.h"

static void serve_admin(exchange *self, const admin *routes)
{
    http_response at_once = admin_serve(&(admin_call){.admin = routes,
                                                      .settings = self->settings,
                                                      .request = &self->request,
                                                      .demand = self->proxy->demand,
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
