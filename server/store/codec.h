/* Entries as bytes, for uploads to a parent and for the disk. Each is a length-prefixed block whose readers
 * ignore what follows the fields that they know, so a later release can add fields at the end. */
#pragma once

#include "server/base/wire.h"
#include "server/store/entry.h"

void media_info_encode(text *out, const media_info *self);
media_info media_info_decode(le_reader *in);

/* The time of birth is written as an age at `now_ms`, so that it holds on another machine's clock. */
void entry_encode(text *out, const entry *self, int64_t now_ms);
/* NULL if it is malformed, or memory ran out. */
entry *entry_decode(le_reader *in, int64_t now_ms);

/* Whether a decoded entry can have a body of this size. */
bool entry_fits_body(const entry *self, uint64_t size);
