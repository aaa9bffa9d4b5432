/* Work handed from one thread to another. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#define CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* For assertions only: it cannot tell who holds the lock, and takes one that is free. */
#define IS_LOCKED(mutex) (pthread_mutex_trylock(mutex) != 0)

/* Embedded in whatever it works on, so that posting cannot fail. It is in at most one queue at a time. */
typedef struct task {
    struct task *prev, *next;
    void (*run)(struct task *self);
} task;

/* A thread that runs tasks in order, for work that must not hold up a worker. */
typedef struct task_thread task_thread;

task_thread *task_thread_start(const char *name);
void task_thread_post(task_thread *self, task *work);
/* Returns once everything posted so far has run. */
void task_thread_flush(task_thread *self);
/* Runs what is left first. Accepts NULL. */
void task_thread_stop(task_thread *self);
