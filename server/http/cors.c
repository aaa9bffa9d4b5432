#include "server/http/cors.h"

#include "server/http/headers.h"

#include <string.h>
#include <strings.h>

bool cors_is_ours(const config *settings)
{
    return settings->cors != CORS_ORIGIN;
}

bool cors_is_field(const char *name)
{
    static const char *const fields[] = {"Access-Control-", "Timing-Allow-Origin", NULL};
    return header_is_among(name, fields);
}

bool cors_offers_credentials(span response_headers)
{
    return span_is(span_of(headers_find(response_headers, "Access-Control-Allow-Credentials")), "true");
}

bool cors_allows_credentials(span response_headers, const char *page)
{
    return cors_offers_credentials(response_headers) &&
           span_is(span_of(headers_find(response_headers, "Access-Control-Allow-Origin")), page);
}

/* Adds who may read the response, and returns that, or NULL if this site may not. */
static const char *allow_site(const config *settings, const char *page, bool credentialed, text *headers)
{
    if (settings->cors == CORS_OPEN && !credentialed) {
        headers_add(headers, "Access-Control-Allow-Origin", "*");
        return "*";
    }
    if (settings->cors != CORS_OPEN && settings->cors != CORS_LISTED)
        return NULL;
    headers_add(headers, "Vary", "Origin");
    bool allowed = settings->cors == CORS_OPEN;
    for (size_t i = 0; page && i < settings->cors_sites.count; i++)
        allowed |= strcasecmp(page, settings->cors_sites.items[i]) == 0;
    if (!allowed)
        return NULL;
    headers_add(headers, "Access-Control-Allow-Origin", page);
    headers_add(headers, "Access-Control-Allow-Credentials", "true");
    return page;
}

void cors_add_headers(const config *settings, const char *page, bool credentialed, text *headers)
{
    const char *allowed = allow_site(settings, page, credentialed, headers);
    if (!allowed)
        return;
    headers_add(headers, "Access-Control-Expose-Headers",
                "Date, Age, Cache-Status, Content-Range, CMSD-Static, CMSD-Dynamic");
    /* Without it dash.js loses most of its throughput samples. */
    headers_add(headers, "Timing-Allow-Origin", allowed);
}

bool cors_is_read_preflight(const request *asked)
{
    if (asked->kind != METHOD_OPTIONS || !asked->fields.origin)
        return false;
    const char *method = headers_find(text_span(&asked->headers), "Access-Control-Request-Method");
    return method && (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0);
}

void cors_add_preflight_headers(const config *settings, const request *asked, bool credentialed,
                                text *headers)
{
    if (!allow_site(settings, asked->fields.origin, credentialed, headers))
        return;
    const char *wanted = headers_find(text_span(&asked->headers), "Access-Control-Request-Headers");
    headers_add(headers, "Access-Control-Allow-Methods", "GET, HEAD");
    headers_printf(headers, "Access-Control-Allow-Headers",
                   "Range, CMCD-Object, CMCD-Request, CMCD-Session, CMCD-Status%s%s",
                   wanted && *wanted ? ", " : "", wanted ? wanted : "");
    headers_add(headers, "Access-Control-Max-Age", "86400");
}
