#include "server/admin/routes.h"

#include "server/admin/access.h"
#include "server/admin/monitoring.h"
#include "server/admin/pages.h"
#include "server/admin/peer_routes.h"
#include "server/admin/stats.h"
#include "server/admin/warming_routes.h"
#include "server/http/headers.h"
#include "server/proxy/reply.h"

#include <string.h>

#define PACKED(fields) ((span){fields, sizeof(fields)})

static const char prefix[] = "/_ripple";

typedef enum { OPEN_TO_ALL, OPERATOR_OR_LOCAL, OPERATOR } audience;

typedef struct {
    const char *name, *method;
    audience audience;
    enum MHD_Result (*serve)(exchange *self);
} route;

enum MHD_Result admin_reply_printed(exchange *self, const char *printed)
{
    return reply_bytes(self, MHD_HTTP_OK,
                       PACKED("Content-Type\0application/json\0"
                              "X-Content-Type-Options\0nosniff\0"
                              "Cache-Control\0no-store"),
                       span_of(printed));
}

enum MHD_Result admin_reply_json(exchange *self, cJSON *document)
{
    char *printed = document ? cJSON_PrintUnformatted(document) : NULL;
    cJSON_Delete(document);
    if (!printed)
        return reply_error(self, MHD_HTTP_SERVICE_UNAVAILABLE, span_of(""), "out of memory");
    enum MHD_Result result = admin_reply_printed(self, printed);
    cJSON_free(printed);
    return result;
}

static enum MHD_Result serve_health(exchange *self)
{
    if (self->worker->draining)
        return reply_error(self, MHD_HTTP_SERVICE_UNAVAILABLE, span_of(""), "this node is shutting down");
    return reply_bytes(self, MHD_HTTP_OK, PACKED("Content-Type\0text/plain\0Cache-Control\0no-store"),
                       span_of("ok\n"));
}

static enum MHD_Result serve_stats(exchange *self)
{
    worker_flush_demand(self->worker);
    return admin_reply_json(self, stats_collect(self->worker->node));
}

static const route routes[] = {
    {"health", "GET", OPEN_TO_ALL, serve_health},
    {"stats", "GET", OPERATOR_OR_LOCAL, serve_stats},
    {"metrics", "GET", OPERATOR_OR_LOCAL, serve_metrics},
    {"overview", "GET", OPERATOR_OR_LOCAL, serve_overview},
    {"title", "GET", OPERATOR_OR_LOCAL, serve_title},
    {"expect", "POST", OPERATOR, serve_expect},
    {"hold", "POST", OPERATOR, serve_hold},
    {"purge", "POST", OPERATOR, serve_purge},
    {"peer/hello", "GET", OPEN_TO_ALL, serve_hello},
    /* These check the peer's seal themselves. */
    {"peer/sync", "POST", OPEN_TO_ALL, serve_peer_message},
    {"peer/purge", "POST", OPEN_TO_ALL, serve_peer_message},
    {"peer/survey", "POST", OPEN_TO_ALL, serve_peer_message},
    {"peer/upload", "POST", OPEN_TO_ALL, serve_peer_message},
};

bool admin_owns(span url)
{
    size_t size = sizeof prefix - 1;
    return url.size >= size && memcmp(url.data, prefix, size) == 0 &&
           (url.size == size || url.data[size] == '/' || url.data[size] == '?');
}

static bool has_method(const request *asked, const char *method)
{
    return strcmp(method, "GET") == 0 ? request_reads(asked) : strcmp(asked->method, method) == 0;
}

static enum MHD_Result refuse_method(exchange *self, const char *allowed)
{
    text headers = {0};
    headers_add(&headers, "Allow", strcmp(allowed, "GET") == 0 ? "GET, HEAD" : allowed);
    enum MHD_Result result = reply_error(self, MHD_HTTP_METHOD_NOT_ALLOWED, text_span(&headers),
                                         "this route does not take that method");
    text_free(&headers);
    return result;
}

static enum MHD_Result follow(exchange *self, const route *found)
{
    if (!has_method(&self->request, found->method))
        return refuse_method(self, found->method);
    if (found->audience == OPEN_TO_ALL || access_has_token(self) ||
        (found->audience == OPERATOR_OR_LOCAL && access_is_local(self)))
        return found->serve(self);
    return reply_error(self, MHD_HTTP_UNAUTHORIZED, PACKED("WWW-Authenticate\0Bearer realm=\"ripplecache\""),
                       self->settings->admin_token
                           ? "send the admin token as \"Authorization: Bearer TOKEN\""
                           : "this needs an admin token, and the node has no --admin-token-file");
}

enum MHD_Result admin_serve(exchange *self)
{
    span url = text_span(&self->request.target.url), name = span_cut(&url, '?');
    if (name.size < sizeof prefix)
        return reply_bytes(self, MHD_HTTP_MOVED_PERMANENTLY, PACKED("Location\0/_ripple/"), span_of(""));
    name = (span){name.data + sizeof prefix, name.size - sizeof prefix};
    for (size_t i = 0; i < sizeof routes / sizeof *routes; i++) {
        if (span_equals(name, span_of(routes[i].name)))
            return follow(self, &routes[i]);
    }
    return request_reads(&self->request) ? pages_serve(self, name) : refuse_method(self, "GET");
}
