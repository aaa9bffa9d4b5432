libserver_a_SOURCES += \
	server/commands/commands.h server/commands/explain.c server/commands/inspect.c \
	server/commands/inspect_input.c server/commands/inspect_input.h server/commands/options.c \
	server/commands/serve.c server/commands/sign.c server/commands/warm.c server/commands/warm.h \
	server/commands/warm_client.c server/commands/warm_load.c server/commands/warm_placement.c \
	server/commands/warm_plan.c server/commands/warm_sites.c
