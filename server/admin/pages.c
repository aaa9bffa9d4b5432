#include "server/admin/pages.h"

#include "server/proxy/reply.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char *folder_with_pages(const char *base, const char *below)
{
    text path = {0};
    text_printf(&path, "%s%s/player.html", base, below);
    char *found = !path.failed && access(path.data, R_OK) == 0 ? realpath(dirname(path.data), NULL) : NULL;
    text_free(&path);
    return found;
}

char *pages_locate(void)
{
    char *program = realpath("/proc/self/exe", NULL), *found = NULL;
    if (program) {
        const char *beside = dirname(program);
        found = folder_with_pages(beside, "/www");
        if (!found)
            found = folder_with_pages(beside, "/../share/ripplecache/www");
    }
    free(program);
    return found ? found : folder_with_pages(PKGDATADIR, "/www");
}

static const char *content_type(span name)
{
    static const struct {
        const char *suffix, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".mjs", "text/javascript; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        if (span_ends_with(name, types[i].suffix))
            return types[i].type;
    }
    return NULL;
}

static struct MHD_Response *open_page(const char *path)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return NULL;
    struct stat status;
    struct MHD_Response *response = fstat(file, &status) == 0 && S_ISREG(status.st_mode)
                                        ? MHD_create_response_from_fd64((uint64_t)status.st_size, file)
                                        : NULL;
    if (!response)
        close(file);
    return response;
}

enum MHD_Result pages_serve(exchange *self, span name)
{
    const char *folder = self->worker->node->pages_folder;
    if (name.size == 0)
        name = span_of("index");
    bool is_plain_name = strspn(name.data, "abcdefghijklmnopqrstuvwxyz0123456789.-") >= name.size;
    text path = {0};
    text_printf(&path, "%s/%.*s%s", folder ? folder : "", (int)name.size, name.data,
                memchr(name.data, '.', name.size) ? "" : ".html");
    const char *type = content_type(text_span(&path));
    struct MHD_Response *response = folder && is_plain_name && type ? open_page(path.data) : NULL;
    text_free(&path);
    if (!response)
        return reply_error(self, MHD_HTTP_NOT_FOUND, span_of(""),
                           folder ? "no such page" : "the web pages are not installed");

    MHD_add_response_header(response, "Content-Type", type);
    MHD_add_response_header(response, "Cache-Control", "no-cache");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(response, "Content-Security-Policy",
                            "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; "
                            "worker-src 'self' blob:; style-src 'self' 'unsafe-inline'");
    return reply_send(self, MHD_HTTP_OK, response);
}
