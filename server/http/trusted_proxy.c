#include "server/http/trusted_proxy.h"

#include "server/base/address.h"
#include "server/http/headers.h"

bool proxy_is_trusted(const block_list *trusted, const struct in6_addr *address)
{
    for (size_t i = 0; i < trusted->count; i++) {
        if (address_has_prefix(address, &trusted->items[i].first, trusted->items[i].bits))
            return true;
    }
    return false;
}

/* Not header_list_next: a viewer's open quote would swallow what the proxy appends. */
static bool next_member(header_list *list, span *member)
{
    for (header field;;) {
        while (list->value.size) {
            *member = span_trim(span_cut(&list->value, ','));
            if (member->size)
                return true;
        }
        if (!headers_next(&list->fields, &field))
            return false;
        if (span_is(span_of(field.name), list->name))
            list->value = span_of(field.value);
    }
}

bool proxy_find_viewer(span headers, const block_list *trusted, struct in6_addr *viewer, text *earlier)
{
    const header_list whole = {.fields = headers, .name = "X-Forwarded-For"};
    const char *found = NULL;
    span member;
    /* Fields can only be read forwards, so each member that would end a walk from the right starts anew. */
    for (header_list list = whole; next_member(&list, &member);) {
        struct in6_addr address;
        if (!address_parse(member, &address)) {
            found = NULL;
        } else if (!found || !proxy_is_trusted(trusted, &address)) {
            found = member.data;
            *viewer = address;
        }
    }
    for (header_list list = whole; found && next_member(&list, &member) && member.data != found;) {
        text_add(earlier, earlier->size ? ", " : "");
        text_append(earlier, member.data, member.size);
    }
    return found != NULL;
}

bool proxy_says_secure(span headers, bool otherwise)
{
    span last = span_of(""), member;
    for (header_list list = {.fields = headers, .name = "X-Forwarded-Proto"}; next_member(&list, &member);)
        last = member;
    return span_is(last, "https") || (otherwise && !span_is(last, "http"));
}
