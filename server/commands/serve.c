#include "server/commands/commands.h"

#include "policies/learned/model.h"
#include "server/base/log.h"
#include "server/runtime/edition.h"
#include "server/runtime/learner.h"
#include "server/runtime/listener.h"
#include "server/runtime/node.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

/* Returns the edition that is in force afterwards. */
static edition *reload(node *running, edition *current, int argc, char **argv)
{
    char error[CONFIG_ERROR_SIZE];
    config *loaded = NULL;
    edition *next = config_load(argc, argv, &loaded, error) == CONFIG_LOADED
                        ? edition_open(loaded, current, error)
                        : NULL;
    if (!next) {
        /* Logs are rotated by the same signal, and that must not wait for the configuration to be mended. */
        edition_reopen_logs(current);
        log_warn("cannot reload, so the old settings stay: %s", error);
        return current;
    }
    edition_adopt(next);
    node_apply(running, &next->settings);
    log_info("reloaded");
    return next;
}

static int serve(edition **current, const learned_model *model, int argc, char **argv)
{
    /* Blocked before any thread starts, so that only sigwait below sees them. */
    sigset_t awaited;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGINT);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &awaited, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    edition_adopt(*current);
    node *running = node_start(&(*current)->settings, model);
    if (!running)
        return EXIT_FAILURE;
    char address[ADDRESS_TEXT_SIZE];
    listener_describe(running->listener, address);
    log_info("listening on %s://%s", config_scheme(&(*current)->settings), address);

    for (int received; sigwait(&awaited, &received) == 0 && received == SIGHUP;)
        *current = reload(running, *current, argc, argv);
    log_info("stopping");
    /* A second signal ends the process without waiting for the drain. */
    sigdelset(&awaited, SIGHUP);
    pthread_sigmask(SIG_UNBLOCK, &awaited, NULL);
    node_stop(running);
    return EXIT_SUCCESS;
}

int command_serve(int argc, char **argv)
{
    config *loaded = NULL;
    char error[CONFIG_ERROR_SIZE];
    config_result result = config_load(argc, argv, &loaded, error);
    if (result == CONFIG_ANSWERED)
        return EXIT_SUCCESS;
    edition *current = result == CONFIG_LOADED ? edition_open(loaded, NULL, error) : NULL;
    if (!current) {
        log_fatal("%s", error);
        return EXIT_USAGE;
    }
    int status = EXIT_SUCCESS;
    learned_model *model = NULL;
    if (current->settings.model_file && !(model = learner_load_model(&current->settings, error))) {
        log_fatal("%s", error);
        status = EXIT_USAGE;
    } else if (current->settings.check_only) {
        puts("the configuration is valid");
    } else {
        status = serve(&current, model, argc, argv);
    }
    model_free(model);
    edition_free(current);
    return status;
}
