#include "server/admin/expect_route.h"

#include "server/http/forwarding.h"
#include "server/http/signature.h"
#include "server/peer/mesh.h"
#include "server/proxy/reply.h"
#include "server/proxy/titles.h"

enum { MOST_VIEWERS = 1000 };

static void expect(exchange *self, text *key, uint64_t slice, uint64_t viewers)
{
    mpd_range bytes = {slice * SLICE_SIZE, slice * SLICE_SIZE + SLICE_SIZE - 1};
    subject what = titles_identify(self->worker->node->titles, text_string(key),
                                   slice == WHOLE_RESOURCE ? NULL : &bytes);
    text vary = {0};
    vary_configured(self->settings, &vary);
    vary_append_key(text_span(&self->request.headers), text_span(&vary), key);
    text_free(&vary);
    key_append_slice(key, slice);
    demand_record record = {.object = subject_as_object(&what, hash_stable(text_string(key), key->size), 0),
                            .child = NO_CHILD};
    for (uint64_t i = 0; i < viewers; i++)
        worker_note_request(self->worker, &record);
    worker_flush_demand(self->worker);
}

enum MHD_Result serve_expect(exchange *self)
{
    span url = text_span(&self->request.target.forwarded), path, given;
    uint64_t viewers = 0, offset = 0;
    bool ranged = query_find(url, "offset", &given);
    if (!query_find(url, "path", &path) || (ranged && !span_to_number(given, &offset)) ||
        !query_find(url, "viewers", &given) || !span_to_number(given, &viewers) || viewers > MOST_VIEWERS)
        return reply_error(self, MHD_HTTP_BAD_REQUEST, span_of(""),
                           "give path, viewers (at most 1000) and, for a slice of a file, offset");
    text decoded = {0};
    request_target target = {0};
    percent_decode(path, &decoded);
    size_t token_size = signature_token_size(text_span(&decoded));
    const char *problem =
        target_parse_typed((span){text_string(&decoded) + token_size, decoded.size - token_size},
                           &self->settings->ignored_arguments, &target);
    if (!problem)
        expect(self, &target.url, ranged ? offset / SLICE_SIZE : WHOLE_RESOURCE, viewers);
    target_free(&target);
    text_free(&decoded);
    return problem ? reply_error(self, MHD_HTTP_BAD_REQUEST, span_of(""), problem)
                   : reply_bytes(self, MHD_HTTP_NO_CONTENT, span_of(""), span_of(""));
}
