#include "server/base/url.h"

#include <ctype.h>
#include <string.h>

static int hex_value(char digit)
{
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

char percent_take(span *rest)
{
    const char *at = rest->data;
    bool escaped =
        at[0] == '%' && rest->size >= 3 && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2]);
    size_t taken = escaped ? 3 : 1;
    *rest = (span){at + taken, rest->size - taken};
    return (char)(escaped ? hex_value(at[1]) * 16 + hex_value(at[2]) : at[0]);
}

void percent_decode(span encoded, text *decoded)
{
    while (encoded.size) {
        char byte = percent_take(&encoded);
        text_append(decoded, &byte, 1);
    }
}

void percent_encode_path(span plain, text *encoded)
{
    for (size_t i = 0; i < plain.size; i++) {
        unsigned char byte = (unsigned char)plain.data[i];
        if (isalnum(byte) || (byte && strchr("-._~/", byte)))
            text_append(encoded, &byte, 1);
        else
            text_printf(encoded, "%%%02X", byte);
    }
}

void path_normalize(span path, text *plain)
{
    for (char last = '\0', byte; path.size; last = byte) {
        byte = percent_take(&path);
        if (byte != '/' || last != '/')
            text_append(plain, &byte, 1);
    }
}

span url_folder(span url)
{
    span path = span_cut(&url, '?');
    const char *slash = path.size ? memrchr(path.data, '/', path.size) : NULL;
    return (span){path.data, slash ? (size_t)(slash - path.data) + 1 : 0};
}

span url_authority(span url)
{
    span_cut(&url, '/');
    span_cut(&url, '/');
    span before_query = span_cut(&url, '?');
    return span_cut(&before_query, '/');
}

bool host_is_valid(span host)
{
    for (size_t i = 0; i < host.size; i++) {
        if (!isalnum((unsigned char)host.data[i]) && (!host.data[i] || !strchr("-._:[]", host.data[i])))
            return false;
    }
    return host.size > 0 && host.size <= HOST_MAX_BYTES;
}

span host_name(span host)
{
    const char *bracket = host.size && host.data[0] == '[' ? memchr(host.data, ']', host.size) : NULL;
    if (bracket)
        return (span){host.data, (size_t)(bracket + 1 - host.data)};
    span name = span_cut(&host, ':');
    name.size -= name.size && name.data[name.size - 1] == '.';
    return name;
}
