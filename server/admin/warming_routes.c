/* What `warm` tells a node about one object before it asks for it. */
#include "server/admin/routes.h"

#include "server/base/clock.h"
#include "server/http/forwarding.h"
#include "server/http/signature.h"

enum { MAX_VIEWERS = 1000, MAX_PIN_DAYS = 366 };

/* Turns the URL into the object's key on the way. */
static policy_object object_at(const admin_call *self, request_target *target, uint64_t slice)
{
    text *key = &target->url;
    mpd_range bytes = {slice * SLICE_SIZE, slice * SLICE_SIZE + SLICE_SIZE - 1};
    media_info what =
        catalog_identify(self->admin->catalog, text_string(key), slice == WHOLE_RESOURCE ? NULL : &bytes);
    text vary = {0};
    vary_configured(target->settings, &vary);
    vary_append_key(text_span(&self->request->headers), self->request->is_secure, text_span(&vary), key);
    text_free(&vary);
    key_append_slice(key, slice);
    return media_as_object(&what, hash_stable(text_string(key), key->size), 0);
}

/* Reads `path`, `offset` and the named number. Returns NULL, or what is wrong. */
static const char *read_query(const admin_call *self, const char *name, uint64_t max, const char *usage,
                              policy_object *object, uint64_t *number)
{
    span url = text_span(&self->request->target.forwarded), path, given;
    uint64_t offset = 0;
    bool ranged = query_find(url, "offset", &given);
    if (!query_find(url, "path", &path) || (ranged && !span_to_number(given, &offset)) ||
        !query_find(url, name, &given) || !span_to_number(given, number) || *number > max)
        return usage;
    text decoded = {0};
    request_target target = {0};
    percent_decode(path, &decoded);
    size_t token_size = signature_token_size(text_span(&decoded));
    const char *problem =
        admin_read_target(self, (span){text_string(&decoded) + token_size, decoded.size - token_size},
                          admin_site_argument(self), &target);
    if (!problem)
        *object = object_at(self, &target, ranged ? offset / SLICE_SIZE : WHOLE_RESOURCE);
    target_free(&target);
    text_free(&decoded);
    return problem;
}

static http_response conclude(const char *problem)
{
    return problem ? response_error(HTTP_BAD_REQUEST, problem)
                   : response_text(HTTP_NO_CONTENT, span_of(""), span_of(""));
}

http_response serve_expect(const admin_call *self)
{
    demand_record record = {.child = NO_CHILD};
    uint64_t viewers = 0;
    const char *problem = read_query(self, "viewers", MAX_VIEWERS,
                                     "give path, viewers (at most 1000) and, for a slice of a file, offset",
                                     &record.object, &viewers);
    for (uint64_t i = 0; !problem && i < viewers; i++)
        demand_batch_add(self->demand, &record);
    demand_batch_flush(self->demand);
    return conclude(problem);
}

http_response serve_hold(const admin_call *self)
{
    policy_object object = {0};
    uint64_t until_s = 0;
    int64_t now_ms = clock_wall_ms();
    const char *problem = read_query(
        self, "until", (uint64_t)now_ms / 1000 + MAX_PIN_DAYS * UINT64_C(86400),
        "give path, until (seconds since 1970, at most a year ahead) and, for a slice of a file, offset",
        &object, &until_s);
    if (problem)
        return conclude(problem);
    store *cache = self->admin->store;
    bool taken = policy_pin(store_lock(cache), object.id, (int64_t)until_s * 1000, now_ms);
    store_unlock(cache);
    return taken ? conclude(NULL)
                 : response_error(HTTP_INSUFFICIENT_STORAGE, "a node takes at most a million holds");
}
