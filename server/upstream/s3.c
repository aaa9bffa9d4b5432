#include "server/upstream/s3.h"

#include "server/base/url.h"
#include "server/http/headers.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { DIGEST_BYTES = crypto_hash_sha256_BYTES, MAX_SIGNED_FIELDS = 64, DATE_BYTES = 8, MAX_CODE_BYTES = 64 };

static const char algorithm[] = "AWS4-HMAC-SHA256";

typedef struct {
    char digits[2 * DIGEST_BYTES + 1];
} hex_digest;

void s3_append_path(span path, text *url)
{
    text plain = {0};
    percent_decode(path, &plain);
    percent_encode_path(text_span(&plain), url);
    url->failed |= plain.failed;
    text_free(&plain);
}

static hex_digest in_hex(const unsigned char digest[DIGEST_BYTES])
{
    hex_digest hex;
    sodium_bin2hex(hex.digits, sizeof hex.digits, digest, DIGEST_BYTES);
    return hex;
}

static hex_digest sha256(span bytes)
{
    unsigned char digest[DIGEST_BYTES];
    crypto_hash_sha256(digest, (const unsigned char *)bytes.data, bytes.size);
    return in_hex(digest);
}

/* `digest` may be the key. */
static void hmac(span key, span message, unsigned char digest[DIGEST_BYTES])
{
    crypto_auth_hmacsha256_state state;
    crypto_auth_hmacsha256_init(&state, (const unsigned char *)key.data, key.size);
    crypto_auth_hmacsha256_update(&state, (const unsigned char *)message.data, message.size);
    crypto_auth_hmacsha256_final(&state, digest);
}

/* Each part of the scope keys the next, and the last keys the message. */
static hex_digest signature_of(const text *secret, span scope, span message, bool *failed)
{
    text first = {0};
    text_printf(&first, "AWS4%s", text_string(secret));
    unsigned char digest[DIGEST_BYTES];
    span key = text_span(&first);
    for (; scope.size; key = (span){(const char *)digest, sizeof digest})
        hmac(key, span_cut(&scope, '/'), digest);
    hmac(key, message, digest);
    *failed |= first.failed;
    text_free(&first);
    return in_hex(digest);
}

static int compare_names(const void *left, const void *right)
{
    return strcasecmp(((const header *)left)->name, ((const header *)right)->name);
}

static void append_lower(text *out, const char *name)
{
    for (; *name; name++)
        text_append(out, &(char){(char)tolower((unsigned char)*name)}, 1);
}

static void append_canonical_fields(span headers, text *canonical, text *names)
{
    static const char *const covered[] = {"Host", "Range", "X-Amz-", NULL};
    header fields[MAX_SIGNED_FIELDS];
    size_t count = 0;
    while (count < MAX_SIGNED_FIELDS && headers_next(&headers, &fields[count]))
        count += header_is_among(fields[count].name, covered);
    qsort(fields, count, sizeof *fields, compare_names);
    for (size_t i = 0; i < count; i++) {
        text_add(names, i ? ";" : "");
        append_lower(names, fields[i].name);
        append_lower(canonical, fields[i].name);
        text_add(canonical, ":");
        for (const char *at = fields[i].value; *at; at++)
            text_append(canonical, at, at[0] != ' ' || at[1] != ' '); /* a run of spaces counts as one */
        text_add(canonical, "\n");
    }
}

void s3_sign(const s3_keys *keys, const char *region, const char *method, const char *url, int64_t now_s,
             text *headers)
{
    char moment[sizeof "20130524T000000Z"];
    strftime(moment, sizeof moment, "%Y%m%dT%H%M%SZ", gmtime_r(&(time_t){now_s}, &(struct tm){0}));
    hex_digest no_body = sha256(span_of(""));
    span host = url_authority(span_of(url));
    if (!headers_find(text_span(headers), "Host"))
        headers_add_spans(headers, span_of("Host"), host);
    headers_add(headers, "X-Amz-Content-Sha256", no_body.digits);
    headers_add(headers, "X-Amz-Date", moment);
    if (keys->token.size)
        headers_add(headers, "X-Amz-Security-Token", keys->token.data);

    text canonical = {0}, names = {0}, scope = {0}, message = {0};
    text_printf(&canonical, "%s\n%s\n\n", method, host.data + host.size);
    append_canonical_fields(text_span(headers), &canonical, &names);
    text_printf(&canonical, "\n%s\n%s", text_string(&names), no_body.digits);
    text_printf(&scope, "%.*s/%s/s3/aws4_request", DATE_BYTES, moment, region);
    text_printf(&message, "%s\n%s\n%s\n%s", algorithm, moment, text_string(&scope),
                sha256(text_span(&canonical)).digits);
    headers->failed |= canonical.failed || names.failed || scope.failed || message.failed;
    hex_digest signature =
        signature_of(&keys->secret, text_span(&scope), text_span(&message), &headers->failed);
    headers_printf(headers, "Authorization", "%s Credential=%s/%s,SignedHeaders=%s,Signature=%s", algorithm,
                   text_string(&keys->id), text_string(&scope), text_string(&names), signature.digits);
    text_free(&canonical);
    text_free(&names);
    text_free(&scope);
    text_free(&message);
}

span s3_error_code(span document)
{
    static const char tag[] = "<Code>";
    const char *start = memmem(document.data, document.size, tag, sizeof tag - 1),
               *end = document.data + document.size;
    if (!start)
        return span_of("");
    span code = {start + sizeof tag - 1, 0};
    while (code.data + code.size < end && code.size < MAX_CODE_BYTES &&
           isalpha((unsigned char)code.data[code.size]))
        code.size++;
    return code.data + code.size < end && code.data[code.size] == '<' ? code : span_of("");
}
