#include "server/upstream/origin_request.h"

#include "server/base/clock.h"
#include "server/http/headers.h"
#include "server/http/target.h"
#include "server/upstream/folder.h"
#include "server/upstream/s3.h"

span origin_request_host(const config *settings, span target)
{
    return settings->sends_viewer_host ? site_target_of(target).host : span_of(settings->origin_host);
}

static void sign(const config *settings, const char *method, const text *url, text *headers)
{
    s3_keys keys = {0};
    if (s3_credentials_copy(settings->s3_credentials, &keys) && !url->failed)
        s3_sign(&keys, settings->s3_region, method, url->data, clock_wall_ms() / 1000, headers);
    else
        headers->failed = true;
    s3_keys_free(&keys);
}

void origin_request_complete(const config *settings, const char *origin, const char *method, span target,
                             text *url, text *headers)
{
    span path = site_target_of(target).rest, host = origin_request_host(settings, target);
    text_set(url, span_of(origin_base_url(origin)));
    if (settings->s3_region)
        s3_append_path(path, url);
    else
        text_append(url, path.data, path.size);
    if (host.size)
        headers_add_spans(headers, span_of("Host"), host);
    headers_override(headers, text_span(&settings->origin_headers));
    headers_override(headers, text_span(&settings->origin_file_headers));
    if (origin_is_folder(origin)) {
        text root = {0};
        percent_encode_path(span_of(origin), &root);
        headers_add(headers, FOLDER_HEADER, text_string(&root));
        text_free(&root);
    }
    if (settings->s3_region)
        sign(settings, method, url, headers);
}

bool origin_request_is_secret(const config *settings, const char *name)
{
    static const char *const of_signature[] = {"Authorization", "X-Amz-Security-Token", NULL};
    return headers_find(text_span(&settings->origin_headers), name) ||
           headers_find(text_span(&settings->origin_file_headers), name) ||
           (settings->s3_region && header_is_among(name, of_signature));
}
