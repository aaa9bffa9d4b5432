libserver_a_SOURCES += \
	server/proxy/access_log.c server/proxy/access_log.h server/proxy/answer.c server/proxy/answer.h \
	server/proxy/answer_headers.c server/proxy/answer_stream.c server/proxy/connection.c \
	server/proxy/connection.h server/proxy/exchange.c server/proxy/exchange.h server/proxy/fetch.c \
	server/proxy/fetch.h server/proxy/fetch_hops.c server/proxy/fetch_manifest.c \
	server/proxy/fetch_request.c server/proxy/fetch_response.c server/proxy/fetch_resume.c \
	server/proxy/fetch_state.h server/proxy/file_send.c server/proxy/file_send.h server/proxy/fill.c \
	server/proxy/fill.h server/proxy/fill_table.c server/proxy/fill_table.h server/proxy/indexes.c \
	server/proxy/indexes.h server/proxy/intake.c server/proxy/intake.h server/proxy/ready.c \
	server/proxy/ready.h server/proxy/relay.c server/proxy/relay.h server/proxy/reply.c \
	server/proxy/reply.h server/proxy/source.c server/proxy/source.h server/proxy/titles.c \
	server/proxy/titles.h
