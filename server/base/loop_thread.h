/* A thread that runs a libev loop, and a mailbox through which other threads give it tasks. */
#pragma once

#include "server/base/tasks.h"

#include <ev.h>
#include <pthread.h>

typedef struct {
    struct ev_loop *loop;
    pthread_t thread;
    bool running;
    pthread_mutex_t lock;
    task *mailbox;
    ev_async mail_arrived;
} loop_thread;

/* Creates the loop, so that watchers can be set before the thread starts. */
bool loop_thread_open(loop_thread *self);
bool loop_thread_start(loop_thread *self, const char *name);
/* Runs what is in the mailbox, and joins the thread if it was started. */
void loop_thread_stop(loop_thread *self);
void loop_thread_close(loop_thread *self);

/* For assertions. Until the thread starts, the loop belongs to whoever opened it. */
bool loop_thread_is_current(const loop_thread *self);

void loop_thread_post(loop_thread *self, task *work);
/* Runs `step` on the thread, after all that was posted before, and waits for it. */
void loop_thread_call(loop_thread *self, void (*step)(void *context), void *context);

/* One that only runs tasks, for work that must not hold up a worker. NULL on failure. */
loop_thread *loop_thread_spawn(const char *name);
/* Returns once everything posted so far has run. */
void loop_thread_flush(loop_thread *self);
/* Stops and frees a spawned one. Accepts NULL. */
void loop_thread_free(loop_thread *self);

/* A task that knows its thread, for whoever has to wake a waiter. */
typedef struct {
    task work;
    loop_thread *home;
} wakeup;

static inline void wakeup_post(wakeup *self)
{
    loop_thread_post(self->home, &self->work);
}
