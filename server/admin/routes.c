#include "server/admin/routes.h"

#include "server/http/headers.h"

#include <string.h>

#define PACKED(fields) ((span){fields, sizeof(fields)})

/* With --listen-admin, peers are served on the other ports, and the operator on that one. */
typedef enum { OPEN_TO_ALL, PEERS, OPERATOR_OR_LOCAL, OPERATOR } audience;

typedef struct {
    const char *name, *method;
    audience audience;
    bool while_draining; /* the others would wait on threads that are about to stop, or must show the stop */
    route_handler *serve;
} route;

http_response admin_out_of_memory(void)
{
    return response_error(HTTP_SERVICE_UNAVAILABLE, "out of memory");
}

http_response admin_json(cJSON *document)
{
    char *printed = document ? cJSON_PrintUnformatted(document) : NULL;
    cJSON_Delete(document);
    if (!printed)
        return admin_out_of_memory();
    http_response response = response_text(HTTP_OK,
                                           PACKED("Content-Type\0application/json\0"
                                                  "X-Content-Type-Options\0nosniff\0"
                                                  "Cache-Control\0no-store"),
                                           span_of(printed));
    cJSON_free(printed);
    return response;
}

void admin_answer(const admin_call *self, http_response response)
{
    *self->later = response;
    wakeup_post(self->wake);
}

const char *admin_read_target(const admin_call *self, span typed, span site_name, request_target *target)
{
    const site_table *sites = self->settings->sites;
    const site *named = site_named(sites, site_name);
    if (site_name.size && !named)
        return "this node has no site of that name";
    const char *problem = target_read_typed(typed, target);
    return problem ? problem : target_locate(target, sites, named, span_of(self->request->fields.host));
}

span admin_site_argument(const admin_call *self)
{
    span name;
    return query_find(request_url(self->request), "site", &name) ? name : span_of("");
}

static http_response refuse_for_shutdown(void)
{
    return response_error(HTTP_SERVICE_UNAVAILABLE, "this node is shutting down");
}

static http_response serve_health(const admin_call *self)
{
    if (self->admin->is_leaving)
        return refuse_for_shutdown();
    return response_text(HTTP_OK, PACKED("Content-Type\0text/plain\0Cache-Control\0no-store"),
                         span_of("ok\n"));
}

static const route routes[] = {
    {"health", "GET", OPEN_TO_ALL, false, serve_health},
    {"stats", "GET", OPERATOR_OR_LOCAL, true, serve_stats},
    {"metrics", "GET", OPERATOR_OR_LOCAL, true, serve_metrics},
    {"overview", "GET", OPERATOR_OR_LOCAL, false, serve_overview},
    {"title", "GET", OPERATOR_OR_LOCAL, false, serve_title},
    {"expect", "POST", OPERATOR, true, serve_expect},
    {"hold", "POST", OPERATOR, true, serve_hold},
    {"purge", "POST", OPERATOR, false, serve_purge},
    {"peer/hello", "GET", PEERS, false, serve_hello},
    /* These check the peer's MAC themselves. */
    {"peer/sync", "POST", PEERS, false, serve_peer_message},
    {"peer/purge", "POST", PEERS, false, serve_peer_message},
    {"peer/survey", "POST", PEERS, false, serve_peer_message},
    {"peer/upload", "POST", PEERS, false, serve_peer_message},
};

bool admin_owns(span url)
{
    return path_is_reserved(url) && !site_target_of(url).route.size;
}

static bool has_method(const request *asked, const char *method)
{
    return strcmp(method, "GET") == 0 ? request_reads(asked) : strcmp(asked->method, method) == 0;
}

static http_response refuse_method(const char *allowed)
{
    http_response response = response_error(HTTP_METHOD_NOT_ALLOWED, "this route does not take that method");
    headers_add(&response.headers, "Allow", strcmp(allowed, "GET") == 0 ? "GET, HEAD" : allowed);
    return response;
}

static bool is_on_viewers_port(const admin_call *self)
{
    return self->settings->listen_admin.length && !self->is_on_admin_port;
}

static http_response refuse_viewers_port(void)
{
    return response_error(HTTP_NOT_FOUND, "this is served only on the node's --listen-admin address");
}

static http_response follow(const admin_call *self, const route *found)
{
    bool is_for_operator = found->audience == OPERATOR || found->audience == OPERATOR_OR_LOCAL;
    if (is_for_operator && is_on_viewers_port(self))
        return refuse_viewers_port();
    if (found->audience == PEERS && self->is_on_admin_port)
        return response_error(HTTP_NOT_FOUND, "peers are not served on the node's --listen-admin address");
    if (!has_method(self->request, found->method))
        return refuse_method(found->method);
    if (!is_for_operator || access_has_token(self) ||
        (found->audience == OPERATOR_OR_LOCAL && access_is_local(self)))
        return self->draining && !found->while_draining ? refuse_for_shutdown() : found->serve(self);
    http_response response = response_error(
        HTTP_UNAUTHORIZED, self->settings->admin_token
                               ? "send the admin token as \"Authorization: Bearer TOKEN\""
                               : "this needs an admin token, and the node has no --admin-token-file");
    headers_add(&response.headers, "WWW-Authenticate", "Bearer realm=\"ripplecache\"");
    return response;
}

/* The other pages hold no data, and the player is of use where the viewers are. */
static bool page_is_dashboard(span name)
{
    return name.size == 0 || span_is(name, "index") || span_is(name, "index.html");
}

http_response admin_serve(const admin_call *self)
{
    span url = text_span(&self->request->target.url), name = span_cut(&url, '?');
    if (name.size < sizeof ADMIN_PREFIX)
        return response_text(HTTP_MOVED_PERMANENTLY, PACKED("Location\0/_ripple/"), span_of(""));
    name = (span){name.data + sizeof ADMIN_PREFIX, name.size - sizeof ADMIN_PREFIX};
    for (size_t i = 0; i < sizeof routes / sizeof *routes; i++) {
        if (span_equals(name, span_of(routes[i].name)))
            return follow(self, &routes[i]);
    }
    if (page_is_dashboard(name) && is_on_viewers_port(self))
        return refuse_viewers_port();
    return request_reads(self->request) ? serve_page(self, name) : refuse_method("GET");
}
