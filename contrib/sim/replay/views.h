/* Turns a trace of views into requests, by drawing a session for each. */
#pragma once

#include "contrib/sim/replay/replay.h"

/* The history's requests are the views, in order of time, and its objects the titles. Gives `load` its
 * requests and objects, which are only those that were asked for. On failure `error` has the cause. */
bool views_expand(replay *self, text *error);
