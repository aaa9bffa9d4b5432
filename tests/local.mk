# One Check program a source folder: runner.c, and a suites.c that lists the folder's suites.
UNIT_RUNNER = tests/unit/runner.c tests/unit/runner.h

include tests/unit/mpd/local.mk
include tests/unit/policies/local.mk
include tests/unit/config/local.mk
include tests/unit/disk/local.mk
include tests/unit/server/local.mk
include tests/unit/sim/local.mk
