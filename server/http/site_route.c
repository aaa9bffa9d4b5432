#include "server/http/site_route.h"

#include <ctype.h>
#include <string.h>

site_target site_target_of(span target)
{
    size_t lead = strlen(SITE_ROUTE);
    const char *end = target.size > lead && memcmp(target.data, SITE_ROUTE, lead) == 0
                          ? memchr(target.data + lead, '/', target.size - lead)
                          : NULL;
    if (!end)
        return (site_target){{target.data, 0}, {DEFAULT_SITE, strlen(DEFAULT_SITE)}, {"", 0}, target};
    size_t size = (size_t)(end - target.data);
    span host = {target.data + lead, size - lead}, name = span_cut(&host, '@');
    return (site_target){{target.data, size}, name, host, {end, target.size - size}};
}

void site_route_append(text *out, const site *chosen, span host)
{
    if (site_is_default(chosen) && host.size == 0)
        return;
    text_add(out, SITE_ROUTE);
    text_add(out, chosen->name);
    text_add(out, host.size ? "@" : "");
    for (size_t i = 0; i < host.size; i++)
        text_append(out, &(char){(char)tolower((unsigned char)host.data[i])}, 1);
}

bool path_is_reserved(span target)
{
    size_t size = strlen(ADMIN_PREFIX);
    return target.size >= size && memcmp(target.data, ADMIN_PREFIX, size) == 0 &&
           (target.size == size || target.data[size] == '/' || target.data[size] == '?');
}

const config *site_target_settings(const config *current, span target)
{
    site_target parts = site_target_of(target);
    const site *named = site_named(current->sites, parts.name);
    const config *settings =
        named ? site_settings(named, site_match_rules(named, span_cut(&parts.rest, '?'))) : NULL;
    return settings && settings->origin ? settings : NULL;
}
