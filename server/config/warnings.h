/* Settings that are valid, but probably not what the operator meant. */
#pragma once

#include "server/config/sources.h"

#define REPEATED_OPTION_WARNING "--%s is given more than once; only the last one counts"

/* Fills `settings->warnings`, once the sources have been applied. */
void warnings_collect(config *settings, const option_sources *all);
void warnings_log(const config *settings);
