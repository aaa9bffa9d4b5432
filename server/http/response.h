/* A response as data, which a front end puts on the wire. */
#pragma once

#include "server/base/text.h"
#include "server/http/status.h"

typedef enum {
    CONTENT_TEXT,   /* `bytes` */
    CONTENT_MEMORY, /* from `offset` in `memory`, which is borrowed from the request */
    CONTENT_FILE,   /* from `offset` in `file` */
    CONTENT_STREAM, /* pulled from the request as it arrives */
    CONTENT_NONE    /* for HEAD and 304: the length is only stated */
} content_kind;

typedef struct {
    unsigned status; /* 0 while there is no response yet */
    text headers;    /* packed, and without the framing */
    content_kind content;
    uint64_t length; /* LENGTH_UNKNOWN only for a stream, or for none */
    uint64_t offset;
    text bytes;
    const struct body *memory;
    int file; /* owned; -1 once a front end has taken it */

    /* The front end's own form of it, which it keeps here for when the response is sent again. */
    void *compiled;
    void (*free_compiled)(void *compiled);
} http_response;

/* Both copy what they are given. */
http_response response_text(unsigned status, span headers, span content);
/* One line of plain text that names the cause. */
http_response response_error(unsigned status, const char *cause);

void response_free(http_response *self);
