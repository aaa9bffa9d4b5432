/* A viewer gets what the origin would give that viewer. The shared fetch leaves out the viewer's own fields,
 * so this decides when its answer will not do, and remembers enough that few requests are made twice. */
#pragma once

#include "server/proxy/exchange.h"

/* Why this answer, stored or new, will not do for the viewer, or RETRY_NONE. */
retry_reason access_judge(exchange *self, const entry *head, bool is_shareable);

/* Whether a shared fetch would be wasted. */
bool access_is_gated(exchange *self);

/* Learns from the answer to a pass. */
void access_learn(exchange *self, const fill_head *own);

/* Whether a page may read this with credentials, which the origin decides. `head` is NULL for an answer of
 * this node's own. */
bool access_allows_credentials(exchange *self, const entry *head);

/* Whether that could depend on who asks. */
static inline bool access_involves_credentials(const request *asked)
{
    return asked->fields.origin && (asked->fields.cookie || asked->fields.authorization);
}
