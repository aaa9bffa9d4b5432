/* Looks after a policy that has a model, on a thread of its own: runs its forecasts, fetches what they wish
 * for, and logs when the model does not apply. A node without a model has none. */
#pragma once

#include "server/runtime/node.h"

struct cJSON;

/* Reads --model and checks it against the other settings. NULL on failure, with the cause in `error`. */
struct learned_model *learner_load_model(const config *settings, char error[CONFIG_ERROR_SIZE]);

/* NULL without memory or threads. */
learner *learner_start(node *owner, const struct learned_model *model);
/* The workers must be draining, and have two more rounds of their mailboxes ahead. Both accept NULL. */
void learner_flush(learner *self);
void learner_free(learner *self);

/* A few times a second, from the worker that is to make the fetches. */
void learner_tick(learner *self, worker *home);
/* A policy knows objects only by number, so the learner remembers the URLs that it may wish for. Any thread.
 */
void learner_note_stored(learner *self, const entry *head);
void learner_describe(learner *self, struct cJSON *about);
