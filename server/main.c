#include "server/base/hash.h"
#include "server/base/log.h"
#include "server/commands/commands.h"

#include <curl/curl.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

static int run_command(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*run)(int argc, char **argv);
    } commands[] = {
        {"explain", command_explain},
        {"inspect", command_inspect},
        {"sign", command_sign},
        {"warm", command_warm},
    };
    for (size_t i = 0; argc > 1 && i < sizeof commands / sizeof *commands; i++) {
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].run(argc - 1, argv + 1);
    }
    return command_serve(argc, argv);
}

int main(int argc, char **argv)
{
    if (sodium_init() < 0 || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        log_fatal("cannot initialise libsodium and libcurl");
        return EXIT_FAILURE;
    }
    hash_init();
    int status = run_command(argc, argv);
    curl_global_cleanup();
    return status;
}
