wwwdir = $(pkgdatadir)/www
dist_www_DATA = \
	www/adapter.js www/api.js www/bursting.js www/cache-headers.js www/chart.js www/choose-player.js \
	www/dash-adapter.js www/dashboard.css www/dashboard.js www/dom.js www/figures.js www/format.js www/hierarchy.js \
	www/hls-adapter.js www/index.html www/node-requests.js www/outcomes.js www/palette.js www/playback-plots.js \
	www/player.html www/player.js www/segment-log.js www/site-route.js www/sites.js www/style.css www/title-map.js \
	www/top-titles.js www/traffic.js

# dash.js, hls.js and uPlot come from npm. Without them the build goes on, and the pages say what is missing.
DASHJS = $(top_srcdir)/node_modules/dashjs
HLSJS = $(top_srcdir)/node_modules/hls.js
UPLOT = $(top_srcdir)/node_modules/uplot
LIBRARY_FILES = www/dash.min.js www/dash-license.txt www/hls.min.js www/hls-license.txt \
	www/uplot.min.js www/uplot.min.css www/uplot-license.txt
CLEANFILES += $(LIBRARY_FILES)

all-local: stage-www
clean-local: unstage-www
install-data-local: install-www-libraries
uninstall-local: uninstall-www-libraries
.PHONY: stage-www unstage-www install-www-libraries uninstall-www-libraries

# The server reads its pages from www/ beside the executable. In an in-tree build they are there already.
stage-www:
	@$(MKDIR_P) www
	@stage() { cmp -s "$$1" "$$2" || cp -f "$$1" "$$2"; }; \
	for page in $(dist_www_DATA); do stage "$(top_srcdir)/$$page" "$$page" || exit 1; done; \
	if test -d "$(DASHJS)"; then \
		stage "$(DASHJS)/dist/modern/umd/dash.all.min.js" www/dash.min.js && \
		stage "$(DASHJS)/LICENSE.md" www/dash-license.txt; \
	elif test ! -f www/dash.min.js; then \
		echo "note: the player page needs dash.js: run 'npm ci --omit=dev' in the source folder, then make"; \
	fi || exit 1; \
	if test -d "$(HLSJS)"; then \
		stage "$(HLSJS)/dist/hls.min.js" www/hls.min.js && \
		stage "$(HLSJS)/LICENSE" www/hls-license.txt; \
	elif test ! -f www/hls.min.js; then \
		echo "note: the player page needs hls.js: run 'npm ci --omit=dev' in the source folder, then make"; \
	fi || exit 1; \
	if test -d "$(UPLOT)"; then \
		stage "$(UPLOT)/dist/uPlot.iife.min.js" www/uplot.min.js && \
		stage "$(UPLOT)/dist/uPlot.min.css" www/uplot.min.css && \
		stage "$(UPLOT)/LICENSE" www/uplot-license.txt; \
	elif test ! -f www/uplot.min.js; then \
		echo "note: the charts need uPlot: run 'npm ci --omit=dev' in the source folder, then make"; \
	fi

unstage-www:
	test -f www/local.mk || rm -f $(dist_www_DATA)

install-www-libraries: stage-www
	$(MKDIR_P) "$(DESTDIR)$(wwwdir)"
	for file in $(LIBRARY_FILES); do \
		test ! -f "$$file" || $(INSTALL_DATA) "$$file" "$(DESTDIR)$(wwwdir)" || exit 1; \
	done

uninstall-www-libraries:
	for file in $(LIBRARY_FILES); do rm -f "$(DESTDIR)$(pkgdatadir)/$$file"; done
