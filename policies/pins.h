/* The objects that the operator has pinned: they stay until some time, whatever the scheme thinks of them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { MAX_PINS = 1000 * 1000 };

typedef struct pin pin;

/* All zeros is empty. */
typedef struct {
    pin *by_id;
    int64_t earliest_ms; /* no pin ends before this */
    bool expiring;       /* pins_expire is walking the table */
} pin_table;

void pins_clear(pin_table *self);
/* Adds a pin or changes its end. False past MAX_PINS, or when memory ran out. */
bool pins_set(pin_table *self, uint64_t id, int64_t until_ms);
bool pins_contain(const pin_table *self, uint64_t id);
/* Ends those whose time has come, and calls `ended` after each. It may only call pins_contain. */
void pins_expire(pin_table *self, int64_t now_ms, void (*ended)(void *context, uint64_t id, int64_t now_ms),
                 void *context);
