#include "server/upstream/folder_file.h"

#include "server/base/log.h"
#include "server/base/text.h"
#include "server/http/status.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <microhttpd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const struct {
    const char *suffixes;
    const char *type;
} content_types[] = {
    {"mpd", "application/dash+xml"},
    {"m4s", "video/iso.segment"},
    {"mp4 m4v cmfv", "video/mp4"},
    {"m4a cmfa", "audio/mp4"},
    {"cmft", "application/mp4"},
    {"webm", "video/webm"},
    {"weba", "audio/webm"},
    {"m3u8", "application/vnd.apple.mpegurl"},
    {"ts m2ts", "video/mp2t"},
    {"aac", "audio/aac"},
    {"mp3", "audio/mpeg"},
    {"vtt", "text/vtt"},
    {"ttml", "application/ttml+xml"},
    {"html htm", "text/html; charset=utf-8"},
    {"css", "text/css"},
    {"js mjs", "text/javascript"},
    {"json", "application/json"},
    {"xml", "application/xml"},
    {"txt", "text/plain; charset=utf-8"},
    {"jpg jpeg", "image/jpeg"},
    {"png", "image/png"},
    {"gif", "image/gif"},
    {"webp", "image/webp"},
    {"avif", "image/avif"},
    {"svg", "image/svg+xml"},
    {"ico", "image/vnd.microsoft.icon"},
    {"wasm", "application/wasm"},
    {"woff2", "font/woff2"},
};

static const char *content_type_of(const char *name)
{
    const char *dot = strrchr(name, '.');
    for (size_t i = 0; dot && i < sizeof content_types / sizeof *content_types; i++)
        for (span rest = span_of(content_types[i].suffixes); rest.size;)
            if (span_is(span_cut(&rest, ' '), dot + 1))
                return content_types[i].type;
    return "application/octet-stream";
}

/* False for a name with a NUL or a part that starts with a dot, which covers "..". */
static bool decode_name(const char *raw_path, char name[PATH_MAX])
{
    if (raw_path[0] != '/' || snprintf(name, PATH_MAX, "%s", raw_path) >= PATH_MAX)
        return false;
    size_t length = MHD_http_unescape(name);
    return length == strlen(name) && !strstr(name, "/.");
}

static bool lies_under(const char *root, const char *path)
{
    size_t length = strcmp(root, "/") == 0 ? 0 : strlen(root);
    return strncmp(path, root, length) == 0 && path[length] == '/';
}

/* A fault of this machine must not pass for a missing file, which a cache may remember. */
static unsigned report_fault(const char *name)
{
    log_warn("cannot open %s in the origin folder: %s", name, strerror(errno));
    return errno == EACCES ? HTTP_FORBIDDEN : HTTP_SERVICE_UNAVAILABLE;
}

/* `pinned` holds an inode without having opened it, so a FIFO or device is never touched, and the file that
 * is checked is the file that is read, whatever is renamed or relinked meanwhile. */
static unsigned reopen_if_inside(const char *root, const char *name, int pinned, folder_file *file)
{
    char handle[32];
    char real[PATH_MAX];
    snprintf(handle, sizeof handle, "/proc/self/fd/%d", pinned);
    ssize_t length = readlink(handle, real, sizeof real - 1);
    if (length < 0 || fstat(pinned, &file->status) != 0)
        return report_fault(name);
    real[length] = '\0';
    if (!lies_under(root, real) || !S_ISREG(file->status.st_mode))
        return HTTP_NOT_FOUND;
    file->descriptor = open(handle, O_RDONLY | O_CLOEXEC);
    file->content_type = content_type_of(name);
    return file->descriptor < 0 ? report_fault(name) : HTTP_OK;
}

unsigned folder_file_open(const char *root, const char *raw_path, folder_file *file)
{
    char name[PATH_MAX];
    char path[PATH_MAX];
    if (!decode_name(raw_path, name) || snprintf(path, sizeof path, "%s%s", root, name) >= PATH_MAX)
        return HTTP_NOT_FOUND;
    int pinned = open(path, O_PATH | O_CLOEXEC);
    if (pinned < 0) {
        bool absent =
            errno == ENOENT || errno == ENOTDIR || errno == ELOOP || errno == ENAMETOOLONG || errno == EACCES;
        return absent ? HTTP_NOT_FOUND : report_fault(name);
    }
    unsigned status = reopen_if_inside(root, name, pinned, file);
    close(pinned);
    return status;
}
