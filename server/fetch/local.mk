libserver_a_SOURCES += \
	server/fetch/echo.c server/fetch/echo.h \
	server/fetch/fetch.c server/fetch/fetch.h server/fetch/fill.c server/fetch/fill.h \
	server/fetch/fill_table.c server/fetch/fill_table.h server/fetch/manifest.c server/fetch/request.c \
	server/fetch/response.c server/fetch/resume.c server/fetch/state.h
