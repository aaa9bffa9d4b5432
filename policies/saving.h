/* Carries a policy's demand across a restart, as pages that each stand alone. The policy may go on working
 * between two of them. docs/formats.md gives their layout. */
#pragma once

#include "policies/policy.h"

enum { POLICY_PAGE_BYTES = 64 * 1024 };

/* Start from {0}. */
typedef struct {
    uint8_t kind;
    uint32_t place;
} policy_cursor;

/* Returns the size of the next page; 0 after the last. */
size_t policy_save_page(const policy *self, policy_cursor *cursor, uint8_t page[POLICY_PAGE_BYTES]);

/* For a policy that has seen no request yet. It ignores what it has no use for. False if malformed. */
bool policy_restore_page(policy *self, const uint8_t *page, size_t size);
