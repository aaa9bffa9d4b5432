#include "server/http/response.h"

#include "server/http/headers.h"

#include <unistd.h>

http_response response_text(unsigned status, span headers, span content)
{
    http_response self = {.status = status, .length = content.size};
    text_append(&self.headers, headers.data, headers.size);
    text_append(&self.bytes, content.data, content.size);
    return self;
}

http_response response_error(unsigned status, const char *cause)
{
    http_response self = {.status = status};
    headers_add(&self.headers, "Content-Type", "text/plain; charset=utf-8");
    headers_add(&self.headers, "X-Content-Type-Options", "nosniff");
    headers_add(&self.headers, "Cache-Control", "no-store");
    if (status == HTTP_SERVICE_UNAVAILABLE)
        headers_add(&self.headers, "Retry-After", "1");
    text_printf(&self.bytes, "%u %s: %s\n", status, status_reason(status), cause);
    self.length = self.bytes.size;
    return self;
}

void response_free(http_response *self)
{
    if (self->compiled)
        self->free_compiled(self->compiled);
    if (self->content == CONTENT_FILE && self->file >= 0)
        close(self->file);
    text_free(&self->headers);
    text_free(&self->bytes);
}
