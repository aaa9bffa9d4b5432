#include "server/base/tasks.h"

#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <utlist.h>

struct task_thread {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t posted_one, ran_one;
    task *queue;
    uint64_t posted, ran;
    bool stopping;
};

static void *run_tasks(void *argument)
{
    task_thread *self = argument;
    pthread_mutex_lock(&self->lock);
    while (self->queue || !self->stopping) {
        task *work = self->queue;
        if (!work) {
            pthread_cond_wait(&self->posted_one, &self->lock);
            continue;
        }
        DL_DELETE(self->queue, work);
        pthread_mutex_unlock(&self->lock);
        work->run(work);
        pthread_mutex_lock(&self->lock);
        self->ran++;
        pthread_cond_broadcast(&self->ran_one);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

task_thread *task_thread_start(const char *name)
{
    task_thread *self = malloc(sizeof *self);
    if (!self)
        return NULL;
    *self = (task_thread){.lock = PTHREAD_MUTEX_INITIALIZER,
                          .posted_one = PTHREAD_COND_INITIALIZER,
                          .ran_one = PTHREAD_COND_INITIALIZER};
    if (pthread_create(&self->thread, NULL, run_tasks, self) != 0) {
        free(self);
        return NULL;
    }
    pthread_setname_np(self->thread, name);
    return self;
}

void task_thread_post(task_thread *self, task *work)
{
    pthread_mutex_lock(&self->lock);
    DL_APPEND(self->queue, work);
    self->posted++;
    pthread_cond_signal(&self->posted_one);
    pthread_mutex_unlock(&self->lock);
}

void task_thread_flush(task_thread *self)
{
    pthread_mutex_lock(&self->lock);
    for (uint64_t goal = self->posted; self->ran < goal;)
        pthread_cond_wait(&self->ran_one, &self->lock);
    pthread_mutex_unlock(&self->lock);
}

void task_thread_stop(task_thread *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->lock);
    self->stopping = true;
    pthread_cond_signal(&self->posted_one);
    pthread_mutex_unlock(&self->lock);
    pthread_join(self->thread, NULL);
    free(self);
}
