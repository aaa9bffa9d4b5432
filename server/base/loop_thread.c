#include "server/base/loop_thread.h"

#include <semaphore.h>
#include <stdlib.h>
#include <utlist.h>

static _Thread_local const loop_thread *current;

static void read_mail(loop_thread *self)
{
    pthread_mutex_lock(&self->lock);
    task *mail = self->mailbox, *each, *next;
    self->mailbox = NULL;
    pthread_mutex_unlock(&self->lock);
    DL_FOREACH_SAFE (mail, each, next)
        each->run(each);
}

static void on_mail(struct ev_loop *loop, ev_async *watcher, int events)
{
    (void)loop, (void)events;
    read_mail(watcher->data);
}

bool loop_thread_open(loop_thread *self)
{
    *self = (loop_thread){.loop = ev_loop_new(EVBACKEND_EPOLL | EVFLAG_NOENV | EVFLAG_NOSIGMASK),
                          .lock = PTHREAD_MUTEX_INITIALIZER};
    if (!self->loop)
        return false;
    ev_async_init(&self->mail_arrived, on_mail);
    self->mail_arrived.data = self;
    ev_async_start(self->loop, &self->mail_arrived);
    return true;
}

static void *run_loop(void *argument)
{
    loop_thread *self = argument;
    current = self;
    ev_run(self->loop, 0);
    read_mail(self);
    return NULL;
}

bool loop_thread_start(loop_thread *self, const char *name)
{
    self->running = pthread_create(&self->thread, NULL, run_loop, self) == 0;
    if (self->running)
        pthread_setname_np(self->thread, name);
    return self->running;
}

bool loop_thread_is_current(const loop_thread *self)
{
    return self == current || !self->running;
}

static void leave_loop(void *loop)
{
    ev_break(loop, EVBREAK_ALL);
}

void loop_thread_stop(loop_thread *self)
{
    if (!self->running)
        return;
    loop_thread_call(self, leave_loop, self->loop);
    pthread_join(self->thread, NULL);
    self->running = false;
}

void loop_thread_close(loop_thread *self)
{
    if (self->loop)
        ev_loop_destroy(self->loop);
}

void loop_thread_post(loop_thread *self, task *work)
{
    pthread_mutex_lock(&self->lock);
    bool was_empty = !self->mailbox;
    DL_APPEND(self->mailbox, work);
    /* Under the lock, so that the thread cannot stop and free its loop in between. */
    if (was_empty)
        ev_async_send(self->loop, &self->mail_arrived);
    pthread_mutex_unlock(&self->lock);
}

typedef struct {
    task work;
    void (*step)(void *context);
    void *context;
    sem_t done;
} call;

static void run_call(task *work)
{
    call *self = CONTAINER_OF(work, call, work);
    if (self->step)
        self->step(self->context);
    sem_post(&self->done);
}

void loop_thread_call(loop_thread *self, void (*step)(void *context), void *context)
{
    call pending = {.work.run = run_call, .step = step, .context = context};
    sem_init(&pending.done, 0, 0);
    loop_thread_post(self, &pending.work);
    while (sem_wait(&pending.done) != 0)
        continue;
    sem_destroy(&pending.done);
}

loop_thread *loop_thread_spawn(const char *name)
{
    loop_thread *self = malloc(sizeof *self);
    if (self && loop_thread_open(self) && loop_thread_start(self, name))
        return self;
    loop_thread_free(self);
    return NULL;
}

void loop_thread_flush(loop_thread *self)
{
    loop_thread_call(self, NULL, NULL);
}

void loop_thread_free(loop_thread *self)
{
    if (!self)
        return;
    loop_thread_stop(self);
    loop_thread_close(self);
    free(self);
}
