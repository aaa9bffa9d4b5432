/* The objects that the operator wants held until some time, whatever the scheme thinks of them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { MAX_HOLDS = 1000 * 1000 };

typedef struct hold hold;

/* All zeros is empty. */
typedef struct {
    hold *by_id;
    int64_t earliest_ms; /* no hold ends before this */
} holds;

void holds_clear(holds *self);
/* Adds a hold or changes its end. False past MAX_HOLDS, or when memory ran out. */
bool holds_set(holds *self, uint64_t id, int64_t until_ms);
bool holds_cover(const holds *self, uint64_t id);
/* Ends those whose time has come, and calls `ended` after each. It may only call holds_cover. */
void holds_expire(holds *self, int64_t now_ms, void (*ended)(void *context, uint64_t id, int64_t now_ms),
                  void *context);
