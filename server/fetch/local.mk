libserver_a_SOURCES += \
	server/fetch/echo.c server/fetch/echo.h server/fetch/fetch.c server/fetch/fetch.h server/fetch/fill.c \
	server/fetch/fill.h server/fetch/fill_table.c server/fetch/fill_table.h server/fetch/hints.c \
	server/fetch/hints.h server/fetch/judge.c server/fetch/manifest.c server/fetch/origins.c \
	server/fetch/reloads.c server/fetch/reloads.h server/fetch/request.c server/fetch/response.c \
	server/fetch/resume.c server/fetch/run.c server/fetch/search.c server/fetch/state.h \
	server/fetch/torn.c server/fetch/torn.h
