/* A viewer's request, checked and with the fields that the cache acts on picked out. */
#pragma once

#include "server/http/range.h"
#include "server/http/target.h"

enum { REQUEST_MAX_HEADER_BYTES = 10240, REQUEST_MAX_FIELDS = 100 };

typedef enum { METHOD_GET, METHOD_HEAD, METHOD_OPTIONS, METHOD_OTHER } method_kind;

typedef struct {
    /* Each points into `headers`, and is NULL when the field is absent. */
    const char *host, *content_length, *transfer_encoding;
    const char *range, *if_range, *if_none_match, *if_modified_since, *if_match, *if_unmodified_since;
    const char *authorization, *cookie, *origin, *cache_control, *cdn_loop, *peer_header;
    const char *user_agent, *forwarded_for, *peer_pass;
} request_fields;

typedef struct {
    const struct sockaddr *client; /* the connection's, or `named_viewer` */
    const char *method, *version;  /* borrowed from the front end */
    method_kind kind;
    request_target target;
    uint64_t url_hash; /* hash_secret of the target's `url` */
    text token;        /* of a signed URL, which the target no longer has */
    text headers;
    text body;
    request_fields fields;
    bool is_secure;     /* the viewer used HTTPS */
    bool is_from_proxy; /* a trusted one */
    bool ranged;
    byte_range range;
    struct sockaddr_in6 named_viewer; /* by a trusted proxy */
    text earlier_clients;             /* what X-Forwarded-For has before that; `fields` then has only this */
} request;

/* Reads `method` and `headers`. Returns NULL, or why the request is ambiguous or malformed. */
const char *request_examine(request *self, bool is_http_1_0);

/* After that. If the client is a trusted proxy, the request becomes that of the viewer whom it names. */
void request_believe_proxy(request *self, const block_list *trusted);

static inline bool request_names_viewer(const request *self)
{
    return self->named_viewer.sin6_family == AF_INET6;
}

static inline bool request_reads(const request *self)
{
    return self->kind == METHOD_GET || self->kind == METHOD_HEAD;
}

/* Whether it has something that goes with a shared fetch, but is not in its key. */
static inline bool request_has_credentials(const request *self)
{
    return target_has_ignored(&self->target) ||
           (self->fields.authorization && !self->target.settings->s3_region);
}

static inline span request_url(const request *self)
{
    return text_span(&self->target.url);
}

/* Moves a signed URL's token out of a target that has just been read. Returns NULL, or why it may have none.
 */
const char *request_take_token(request *self);

/* For a located target. Returns NULL, or why its site is closed to a viewer's request. */
const char *request_check_access(const request *self, int64_t now_s);

/* GET brings HEAD with it, and a bucket takes no others. */
bool method_is_allowed(const config *settings, const char *method);
/* Appends the Allow field. */
void methods_add_allowed(const config *settings, text *headers);

void request_free(request *self);
