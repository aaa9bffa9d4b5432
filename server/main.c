#include "server/base/hash.h"
#include "server/base/log.h"

#include <curl/curl.h>
#include <sodium.h>

int main(void)
{
    if (sodium_init() < 0 || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        log_fatal("cannot initialise libsodium and libcurl");
        return 1;
    }
    hash_init();
    curl_global_cleanup();
    return 0;
}
