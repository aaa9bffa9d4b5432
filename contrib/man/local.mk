# The pages take their options from the programs' --help, and so from the options table. They are made at
# installation, so that a build need not be able to run what it has compiled.
MANUAL_PAGES = ripplecache ripplecache-sim

install-data-hook: $(bin_PROGRAMS)
	$(MKDIR_P) "$(DESTDIR)$(mandir)/man1"
	for page in $(MANUAL_PAGES); do \
		$(SHELL) $(srcdir)/contrib/man/fill-page ./$$page $(srcdir)/contrib/man/$$page.1.in \
			>"$(DESTDIR)$(mandir)/man1/$$page.1" && chmod 644 "$(DESTDIR)$(mandir)/man1/$$page.1" || exit 1; \
	done

uninstall-hook:
	for page in $(MANUAL_PAGES); do rm -f "$(DESTDIR)$(mandir)/man1/$$page.1"; done
