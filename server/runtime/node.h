/* One running cache: makes its parts, gives each what it uses, and stops them in order. */
#pragma once

#include "server/config/config.h"

typedef struct node node;

/* Starts serving. NULL on failure, after printing the cause. `settings` and `model`, which may be NULL, must
 * outlive the node. */
node *node_start(const config *settings, const struct learned_model *model);

/* New requests use these settings, which must outlive the node too. */
void node_apply(node *self, const config *settings);

/* Tells balancers to send no more. Peers are not told: one that took this node for down would keep purges
 * from it while it still serves, and they fail over by themselves when it stops. */
void node_fail_health(node *self);

/* Lets requests in progress finish, for a while, then stops and frees everything. */
void node_stop(node *self);
