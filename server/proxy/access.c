#include "server/proxy/access.h"

#include "policies/mix.h"
#include "server/base/hash.h"
#include "server/http/cors.h"
#include "server/http/headers.h"
#include "server/proxy/key.h"

enum {
    GATED_S = 60,        /* after which one request is made twice, to see whether it still is */
    PERHAPS_GATED_S = 2, /* the origin may just have published it, or recovered, between the two requests */
    CREDENTIALS_S = 10 * 60
};

static hints *hints_of(const exchange *self)
{
    return fill_table_hints(self->proxy->fills);
}

static uint64_t scope_of(exchange *self)
{
    return hint_scope(key_identify(self), request_url(&self->request),
                      request_has_credentials(&self->request));
}

static uint64_t site_of(const exchange *self)
{
    return hash_secret(self->request.fields.origin, strlen(self->request.fields.origin));
}

/* Only a request that names the site shows whether the origin lets it send credentials. */
static bool must_ask_about_site(exchange *self, const entry *head)
{
    const request *asked = &self->request;
    if (!asked->fields.origin || self->settings->cors != CORS_OPEN ||
        !(access_involves_credentials(asked) || (head && cors_offers_credentials(entry_headers(head)))) ||
        !role_is_video(head ? head->facts.media.role : key_identify(self)->role))
        return false;
    uint64_t subject = mix_pair(site_of(self), scope_of(self));
    return !hint_holds(hints_of(self), HINT_CREDENTIALS_ALLOWED, subject) &&
           !hint_holds(hints_of(self), HINT_CREDENTIALS_REFUSED, subject);
}

/* Whether an origin that is open to anybody means it for everybody. Some answer 403 for what is not there
 * yet. */
static bool is_about_resource(unsigned status, role kind, withheld left_out)
{
    return status == 404 || status == 410 || status == 416 || status == 425 || status >= 500 ||
           (status >= 300 && kind == ROLE_LIVE_SEGMENT && left_out == WITHHELD_ROUTINE);
}

retry_reason access_judge(exchange *self, const entry *head, bool is_shareable)
{
    unsigned status = head->facts.status;
    if (self->lookup.between_slices)
        return RETRY_NONE;
    if (status < 300 && is_shareable)
        return must_ask_about_site(self, head) ? RETRY_AS_PASS : RETRY_NONE;
    span sent = text_span(&self->request.headers);
    role kind = role_is_video(head->facts.media.role) ? head->facts.media.role : key_identify(self)->role;
    withheld left_out = withheld_fields(sent, entry_vary(head), kind, self->settings);
    bool is_own = self->lookup.found.started_fill,
         had_own_fields = is_own && self->lookup.mode == FORWARD_SHARED;
    bool is_believed =
        is_about_resource(status, kind, left_out) && hint_holds(hints_of(self), HINT_OPEN, scope_of(self));
    if (!is_own && !is_believed && status >= 300 && request_has_credentials(&self->request))
        return RETRY_ALONE;
    /* Of the routine fields, only Referer is known to guard pages. */
    bool may_differ = role_is_video(kind) && !had_own_fields
                          ? left_out != WITHHELD_NOTHING && !is_believed
                          : (left_out == WITHHELD_PERSONAL && !had_own_fields) ||
                                (status == HTTP_FORBIDDEN && headers_find(sent, "Referer"));
    return may_differ ? RETRY_WITH_OWN_FIELDS : RETRY_NONE;
}

bool access_is_gated(exchange *self)
{
    if (self->peer && self->request.fields.peer_pass)
        return true;
    role kind = key_identify(self)->role;
    if (!role_is_video(kind))
        return false;
    uint64_t scope = scope_of(self);
    return (hint_holds(hints_of(self), HINT_GATED, scope) ||
            hint_holds(hints_of(self), HINT_PERSONAL, scope)) &&
           withheld_fields(text_span(&self->request.headers), text_span(&self->lookup.vary), kind,
                           self->settings) != WITHHELD_NOTHING;
}

static void learn_about_site(exchange *self, const entry *head, uint64_t scope)
{
    bool allowed = cors_allows_credentials(entry_headers(head), self->request.fields.origin);
    if (!allowed && head->facts.status >= 400)
        return;
    uint64_t subject = mix_pair(site_of(self), scope);
    hint_set(hints_of(self), HINT_CREDENTIALS_ALLOWED, subject, allowed ? CREDENTIALS_S : 0);
    hint_set(hints_of(self), HINT_CREDENTIALS_REFUSED, subject, allowed ? 0 : CREDENTIALS_S);
    if (allowed)
        hint_set(hints_of(self), HINT_CREDENTIALS_ALLOWED, site_of(self), CREDENTIALS_S);
}

static bool is_redirect(unsigned status)
{
    return status / 100 == 3 && status != HTTP_NOT_MODIFIED;
}

void access_learn(exchange *self, const fill_head *own)
{
    if (!request_reads(&self->request) || !role_is_video(own->entry->facts.media.role))
        return;
    uint64_t scope = scope_of(self);
    if (self->request.fields.origin)
        learn_about_site(self, own->entry, scope);
    /* An origin may redirect everybody, in which case the shared fetch is as wasted. */
    if (is_redirect(self->lookup.shared_status) && is_redirect(own->entry->facts.status) &&
        key_identify(self)->role != ROLE_MEDIA && !hint_holds(hints_of(self), HINT_OPEN, scope))
        hint_set(hints_of(self), HINT_GATED, scope, GATED_S);
    /* A stranger's refusal says nothing of what a subscriber would get. */
    if (!self->lookup.gated || own->entry->facts.status >= 300)
        return;
    /* What shows on each answer needs no second request to see that it has stopped. */
    bool is_marked = own->why_not != NOT_STORED_GATED;
    hint_set(hints_of(self), HINT_PERSONAL, scope, is_marked ? GATED_S : 0);
    unsigned refusal = self->lookup.shared_status;
    if (!refusal || (refusal < 300 && is_marked))
        return;
    bool may_have_changed =
        is_about_resource(refusal, ROLE_OTHER, WITHHELD_PERSONAL) ||
        (key_identify(self)->role == ROLE_LIVE_SEGMENT && hint_holds(hints_of(self), HINT_OPEN, scope));
    hint_set(hints_of(self), HINT_GATED, scope, may_have_changed ? PERHAPS_GATED_S : GATED_S);
    hint_set(hints_of(self), HINT_OPEN, scope, 0);
}

bool access_allows_credentials(exchange *self, const entry *head)
{
    const request *asked = &self->request;
    if (!asked->fields.origin)
        return false;
    if (!head)
        return hint_holds(hints_of(self), HINT_CREDENTIALS_ALLOWED, site_of(self));
    if (!cors_offers_credentials(entry_headers(head)) && !access_involves_credentials(asked))
        return false;
    return cors_allows_credentials(entry_headers(head), asked->fields.origin) ||
           (!self->lookup.pass &&
            hint_holds(hints_of(self), HINT_CREDENTIALS_ALLOWED, mix_pair(site_of(self), scope_of(self))));
}
