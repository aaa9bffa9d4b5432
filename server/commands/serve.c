#include "server/commands/commands.h"

#include "server/base/log.h"
#include "server/runtime/listener.h"
#include "server/runtime/node.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum { EXIT_USAGE = 2 };

static int serve(const config *settings)
{
    /* Blocked before any thread starts, so that only sigwait below sees them. */
    sigset_t stop_signals;
    sigemptyset(&stop_signals);
    sigaddset(&stop_signals, SIGINT);
    sigaddset(&stop_signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &stop_signals, NULL);
    signal(SIGPIPE, SIG_IGN);

    node *running = node_start(settings);
    if (!running)
        return EXIT_FAILURE;
    char address[ADDRESS_TEXT_SIZE];
    listener_describe(running->listener, address);
    log_info("listening on http://%s", address);

    int received;
    sigwait(&stop_signals, &received);
    log_info("stopping");
    node_stop(running);
    return EXIT_SUCCESS;
}

int command_serve(int argc, char **argv)
{
    config *settings = NULL;
    char error[CONFIG_ERROR_SIZE];
    config_result result = config_load(argc, argv, &settings, error);
    if (result == CONFIG_REFUSED)
        log_fatal("%s", error);
    if (result != CONFIG_LOADED)
        return result == CONFIG_REFUSED ? EXIT_USAGE : EXIT_SUCCESS;
    int status = EXIT_SUCCESS;
    if (settings->check_only)
        puts("the configuration is valid");
    else
        status = serve(settings);
    config_free(settings);
    return status;
}
