/* Looks after a policy that has a model, on a thread of its own: runs its forecasts, prefetches what they ask
 * for, and logs when the model does not apply. A node without a model has none. */
#pragma once

#include "server/fetch/fetch.h"

struct cJSON;
typedef struct learner learner;

/* NULL without memory or threads. */
learner *learner_start(const struct learned_model *model, store *cache);
void learner_free(learner *self); /* accepts NULL */

/* A few times a second, on the thread of the fetcher that is to prefetch. */
void learner_tick(learner *self, fetcher *home);
/* A policy knows objects only by number, so the learner remembers the URLs that it may ask for. Any thread.
 */
void learner_note_stored(learner *self, const entry *head);
void learner_describe(learner *self, struct cJSON *about);
