# One Check program a folder here: runner.c, and an add_suites that lists the suites.
UNIT_RUNNER = tests/unit/runner.c tests/unit/runner.h

include tests/unit/mpd/local.mk
include tests/unit/policies/local.mk
include tests/unit/config/local.mk
include tests/unit/disk/local.mk
include tests/unit/server/local.mk
include tests/unit/proxy/local.mk
include tests/unit/sim/local.mk
