wwwdir = $(pkgdatadir)/www
dist_www_DATA = www/index.html www/player.html www/style.css www/player.js www/segment-log.js

# dash.js comes from npm. Without it the build goes on, and the player says what is missing.
DASHJS = $(top_srcdir)/node_modules/dashjs
DASHJS_FILES = www/dash.min.js www/dash-license.txt
CLEANFILES += $(DASHJS_FILES)

all-local: stage-www
clean-local: unstage-www
install-data-local: install-dashjs
uninstall-local: uninstall-dashjs
.PHONY: stage-www unstage-www install-dashjs uninstall-dashjs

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
	fi

unstage-www:
	test -f www/local.mk || rm -f $(dist_www_DATA)

install-dashjs: stage-www
	$(MKDIR_P) "$(DESTDIR)$(wwwdir)"
	test ! -f www/dash.min.js || $(INSTALL_DATA) $(DASHJS_FILES) "$(DESTDIR)$(wwwdir)"

uninstall-dashjs:
	for file in $(DASHJS_FILES); do rm -f "$(DESTDIR)$(pkgdatadir)/$$file"; done
