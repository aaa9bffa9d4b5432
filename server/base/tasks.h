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
