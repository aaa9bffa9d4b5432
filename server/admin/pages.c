/* The static files of the node's web pages. */
#include "server/admin/routes.h"

#include "server/http/headers.h"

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

char *admin_locate_pages(void)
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

http_response serve_page(const admin_call *self, span name)
{
    const char *folder = self->admin->pages_folder;
    if (name.size == 0)
        name = span_of("index");
    bool is_plain_name = strspn(name.data, "abcdefghijklmnopqrstuvwxyz0123456789.-") >= name.size;
    text path = {0};
    text_printf(&path, "%s/%.*s%s", folder ? folder : "", (int)name.size, name.data,
                memchr(name.data, '.', name.size) ? "" : ".html");
    const char *type = content_type(text_span(&path));
    int file = folder && is_plain_name && type ? open(path.data, O_RDONLY | O_CLOEXEC) : -1;
    text_free(&path);
    struct stat status;
    if (file < 0 || fstat(file, &status) != 0 || !S_ISREG(status.st_mode)) {
        if (file >= 0)
            close(file);
        return response_error(HTTP_NOT_FOUND, folder ? "no such page" : "the web pages are not installed");
    }
    http_response page = {
        .status = HTTP_OK, .content = CONTENT_FILE, .file = file, .length = (uint64_t)status.st_size};
    headers_add(&page.headers, "Content-Type", type);
    headers_add(&page.headers, "Cache-Control", "no-cache");
    headers_add(&page.headers, "X-Content-Type-Options", "nosniff");
    headers_add(&page.headers, "Content-Security-Policy",
                "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; "
                "worker-src 'self' blob:; style-src 'self' 'unsafe-inline'");
    return page;
}
