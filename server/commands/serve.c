#include "server/commands/commands.h"

#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/config/model_file.h"
#include "server/config/warnings.h"
#include "server/frontend/http1/file_send.h"
#include "server/frontend/http2/server.h"
#include "server/runtime/generation.h"
#include "server/runtime/node.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Returns the generation that is in force afterwards. */
static generation *reload(node *running, generation *current, int argc, char **argv)
{
    char error[CONFIG_ERROR_SIZE];
    config *loaded = NULL;
    generation *next = config_load(argc, argv, &loaded, error) == CONFIG_LOADED
                           ? generation_open(loaded, current, error)
                           : NULL;
    if (!next) {
        /* Logs are rotated by the same signal, and that must not wait for the configuration to be mended. */
        generation_reopen_logs(current);
        log_warn("cannot reload, so the old settings stay: %s", error);
        return current;
    }
    generation_adopt(next);
    node_apply(running, &next->settings);
    warnings_log(&next->settings);
    log_info("reloaded");
    return next;
}

static sigset_t awaited_signals(void)
{
    sigset_t awaited;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGINT);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGHUP);
    return awaited;
}

/* Before any thread starts, so that only sigwait sees them. */
static void hold_signals(void)
{
    sigset_t awaited = awaited_signals();
    pthread_sigmask(SIG_BLOCK, &awaited, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

static void exit_at_once(int received)
{
    _exit(128 + received);
}

/* A second signal ends the process without waiting for the drain. */
static void end_at_next_signal(void)
{
    if (getpid() == 1) { /* a container's first process is spared a signal's default action */
        signal(SIGINT, exit_at_once);
        signal(SIGTERM, exit_at_once);
    }
    sigset_t ending = awaited_signals();
    sigdelset(&ending, SIGHUP);
    pthread_sigmask(SIG_UNBLOCK, &ending, NULL);
}

/* False if the time comes first. */
static bool await_hangup(int64_t until_us)
{
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);
    for (int64_t left_us; (left_us = until_us - clock_steady_us()) > 0;) {
        if (sigtimedwait(&hangup, NULL, &(struct timespec){left_us / 1000000, left_us % 1000000 * 1000}) ==
            SIGHUP)
            return true;
    }
    return false;
}

static int serve(generation **current, const learned_model *model, int argc, char **argv)
{
    sigset_t awaited = awaited_signals();
    generation_adopt(*current);
    warnings_log(&(*current)->settings);
    node *running = node_start(&(*current)->settings, model);
    if (!running)
        return EXIT_FAILURE;

    int received = 0;
    while (sigwait(&awaited, &received) == 0 && received == SIGHUP)
        *current = reload(running, *current, argc, argv);
    end_at_next_signal();
    int64_t delay_ms = received == SIGTERM ? (*current)->settings.drain_delay_ms : 0;
    if (delay_ms) {
        node_fail_health(running);
        log_info("failing health checks for %g s before the drain", (double)delay_ms / 1000);
        for (int64_t until_us = clock_steady_us() + delay_ms * 1000; await_hangup(until_us);)
            *current = reload(running, *current, argc, argv);
    }
    log_info("stopping");
    node_stop(running);
    return EXIT_SUCCESS;
}

int command_serve(int argc, char **argv)
{
    config *loaded = NULL;
    char error[CONFIG_ERROR_SIZE];
    config_result result = config_load(argc, argv, &loaded, error);
    /* On standard error, since programs read the version from standard output. */
    if (result == CONFIG_VERSION_PRINTED) {
        file_send_report();
        fprintf(stderr, "HTTP/2: %s\n", http2_is_built ? "built" : "not built");
    }
    if (result == CONFIG_HELP_PRINTED || result == CONFIG_VERSION_PRINTED)
        return EXIT_SUCCESS;
    if (result == CONFIG_LOADED && !loaded->check_only)
        hold_signals();
    generation *current = result == CONFIG_LOADED ? generation_open(loaded, NULL, error) : NULL;
    if (!current) {
        log_fatal("%s", error);
        return EXIT_USAGE;
    }
    int status = EXIT_SUCCESS;
    learned_model *model = NULL;
    if (current->settings.model_file && !(model = model_file_load(&current->settings, error))) {
        log_fatal("%s", error);
        status = EXIT_USAGE;
    } else if (current->settings.check_only) {
        warnings_log(&current->settings);
        puts("the configuration is valid");
    } else {
        status = serve(&current, model, argc, argv);
    }
    model_free(model);
    generation_free(current);
    return status;
}
