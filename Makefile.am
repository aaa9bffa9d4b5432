AM_CPPFLAGS = -D_GNU_SOURCE -DPKGDATADIR='"$(pkgdatadir)"' -I$(top_srcdir) \
	$(MHD_CFLAGS) $(CURL_CFLAGS) $(CJSON_CFLAGS) $(EXPAT_CFLAGS) \
	$(INIH_CFLAGS) $(ZLIB_CFLAGS) $(SODIUM_CFLAGS) $(GNUTLS_CFLAGS) $(NGHTTP2_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes $(WERROR)

bin_PROGRAMS =
check_PROGRAMS =
noinst_LIBRARIES =
CLEANFILES =
EXTRA_DIST = LICENSE README.md docs contrib tests/e2e tests/browser tests/fuzz tests/install \
	package.json package-lock.json .npmrc .ci .clang-format .clang-tidy eslint.config.js tsconfig.json \
	Containerfile .dockerignore
TESTS = $(check_PROGRAMS)

include mpd/local.mk
include policies/local.mk
include policies/reference/local.mk
include policies/placement/local.mk
include server/local.mk
include contrib/sim/local.mk
include contrib/man/local.mk
include www/local.mk
include tests/local.mk

# contrib/ is taken whole, and a build in the source folder leaves its products there.
dist-hook:
	chmod -R u+w "$(distdir)/contrib"
	cd "$(distdir)/contrib/sim" && rm -rf .deps .dirstamp *.o */.deps */.dirstamp */*.o named_scenarios.c
