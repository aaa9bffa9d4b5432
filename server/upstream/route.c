#include "server/upstream/route.h"

#include <arpa/inet.h>
#include <string.h>

/* An operator who replaces a named file expects it to count soon. The system's bundle is large, and keeps
 * libcurl's day. */
enum { CA_FILE_REREAD_S = 60 };

static void set_authorities(CURL *handle, const char *ca_file)
{
    char *bundle = NULL;
    if (ca_file) {
        curl_easy_setopt(handle, CURLOPT_CAINFO, ca_file);
        curl_easy_setopt(handle, CURLOPT_CA_CACHE_TIMEOUT, (long)CA_FILE_REREAD_S);
    } else {
        curl_easy_getinfo(handle, CURLINFO_CAINFO, &bundle);
    }
    /* Beside a folder of authorities, libcurl parses the file anew for each connection. The folder would also
     * add the system's authorities to a named file. */
    if (ca_file || bundle)
        curl_easy_setopt(handle, CURLOPT_CAPATH, NULL);
}

static bool set_rule(CURL *handle, CURLoption option, text *line, struct curl_slist **rule)
{
    *rule = line->failed ? NULL : curl_slist_append(NULL, line->data);
    text_free(line);
    curl_easy_setopt(handle, option, *rule);
    return *rule != NULL;
}

static bool connect_to(CURL *handle, const char *address, struct curl_slist **rule)
{
    text line = {0};
    text_printf(&line, strchr(address, ':') ? "::[%s]:" : "::%s:", address);
    return set_rule(handle, CURLOPT_CONNECT_TO, &line, rule);
}

static bool follow_name(CURL *handle, const char *host, const char *port, name_table *names,
                        struct curl_slist **rule)
{
    /* A connection that is used again asks for no address, so under steady load it would never move. */
    curl_easy_setopt(handle, CURLOPT_MAXLIFETIME_CONN, (long)NAME_REFRESH_S);
    curl_easy_setopt(handle, CURLOPT_DNS_CACHE_TIMEOUT, (long)NAME_REFRESH_S);
    const char *addresses = name_table_find(names, host);
    if (!addresses)
        return true; /* libcurl looks it up */
    text line = {0};
    text_printf(&line, "+%s:%s:%s", host, port, addresses); /* with "+" it expires */
    return set_rule(handle, CURLOPT_RESOLVE, &line, rule);
}

static bool set_host(CURL *handle, const char *url, name_table *names, struct curl_slist **rule)
{
    CURLU *parts = curl_url();
    char *host = NULL, *port = NULL;
    struct in_addr literal;
    bool done = parts && curl_url_set(parts, CURLUPART_URL, url, 0) != CURLUE_OUT_OF_MEMORY;
    if (done && curl_url_get(parts, CURLUPART_HOST, &host, 0) == CURLUE_OK && host[0] != '[' &&
        inet_pton(AF_INET, host, &literal) != 1 &&
        curl_url_get(parts, CURLUPART_PORT, &port, CURLU_DEFAULT_PORT) == CURLUE_OK)
        done = follow_name(handle, host, port, names, rule);
    curl_free(host);
    curl_free(port);
    curl_url_cleanup(parts);
    return done;
}

bool route_apply(CURL *handle, const transfer_request *request, name_table *names, struct curl_slist **rule)
{
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(handle, CURLOPT_PROXY, "");
    curl_easy_setopt(handle, CURLOPT_PATH_AS_IS, 1L);
    /* A paused HTTP/2 stream would buffer megabytes, and so undo back-pressure. */
    curl_easy_setopt(handle, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT_MS, (long)request->connect_timeout_ms);
    /* Or ending a transfer would wait for its resolver thread. That thread frees what it has when it ends. */
    curl_easy_setopt(handle, CURLOPT_QUICK_EXIT, 1L);
    set_authorities(handle, request->ca_file);
    if (request->folder)
        return curl_easy_setopt(handle, CURLOPT_ABSTRACT_UNIX_SOCKET,
                                folder_server_socket(request->folder)) == CURLE_OK;
    if (request->address && *request->address)
        return connect_to(handle, request->address, rule);
    return set_host(handle, request->url, names, rule);
}
