libserver_a_SOURCES += \
	server/config/addresses.c server/config/checks.c server/config/checks.h server/config/config.c \
	server/config/config.h server/config/headers.c server/config/ini_file.c server/config/machine.c \
	server/config/machine.h server/config/model_file.c server/config/model_file.h server/config/options.c \
	server/config/options.h server/config/quantities.c server/config/s3_credentials.c \
	server/config/s3_credentials.h server/config/sections.c server/config/sections.h server/config/sites.c \
	server/config/sites.h server/config/sources.c server/config/sources.h server/config/values.c \
	server/config/warnings.c server/config/warnings.h
