#include "server/runtime/generation.h"

#include "server/base/log.h"
#include "server/config/options.h"
#include "server/config/sites.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool open_log(const char *path, int *file, char error[CONFIG_ERROR_SIZE])
{
    if (!path)
        return true;
    *file = strcmp(path, "-") == 0 ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                                   : open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);
    if (*file < 0)
        snprintf(error, CONFIG_ERROR_SIZE, "cannot write to %s: %s", path, strerror(errno));
    return *file >= 0;
}

static void report_kept(const char *name)
{
    log_info("--%s keeps its old value until a restart", name);
}

static void keep_fixed_settings(config *after, const config *before)
{
    for (const option_row *option = option_table; option->name; option++) {
        if (!option->needs_restart || option_is_same(option, after, before))
            continue;
        memcpy((char *)after + option->offset, (const char *)before + option->offset, option->size);
        report_kept(option->name);
    }
}

static bool open_files(generation *self, const generation *previous, char error[CONFIG_ERROR_SIZE])
{
    const config *settings = self->loaded;
    if (previous && previous->settings.sites->has_certificate != settings->sites->has_certificate) {
        snprintf(error, CONFIG_ERROR_SIZE, "switching TLS on or off needs a restart");
        return false;
    }
    if (settings->sites->has_certificate && !(self->certificates = tls_certificates_load(settings, error)))
        return false;
    return settings->check_only || (open_log(settings->log_file, &self->log_file, error) &&
                                    open_log(settings->access_log, &self->access_log, error));
}

static bool open_folders(generation *self, const generation *previous, char error[CONFIG_ERROR_SIZE])
{
    config *settings = &self->settings;
    const char *cause = NULL;
    settings->folder_server = previous ? previous->settings.folder_server : NULL;
    if (!settings->folder_server && settings->sites->has_folder && !settings->check_only)
        settings->folder_server = self->folders = folder_server_start(&cause);
    if (cause)
        snprintf(error, CONFIG_ERROR_SIZE, "cannot serve a folder: %s", cause);
    return !cause;
}

generation *generation_open(config *loaded, generation *previous, char error[CONFIG_ERROR_SIZE])
{
    generation *self = malloc(sizeof *self);
    if (!self) {
        snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
        config_free(loaded);
        return NULL;
    }
    *self = (generation){.settings = *loaded, .loaded = loaded, .log_file = -1, .access_log = -1};
    if (!open_files(self, previous, error) || !open_folders(self, previous, error)) {
        generation_free(self);
        return NULL;
    }
    self->previous = previous;
    if (previous)
        keep_fixed_settings(&self->settings, &previous->settings);
    sites_bind(&self->settings);
    return self;
}

void generation_adopt(generation *self)
{
    tls_present(self->certificates);
    log_send_to(ERROR_LOG, self->log_file);
    log_send_to(ACCESS_LOG, self->access_log);
    self->log_file = self->access_log = -1;
}

void generation_reopen_logs(generation *self)
{
    char ignored[CONFIG_ERROR_SIZE];
    int log_file = -1, access_log = -1;
    if (open_log(self->settings.log_file, &log_file, ignored))
        log_send_to(ERROR_LOG, log_file);
    if (open_log(self->settings.access_log, &access_log, ignored))
        log_send_to(ACCESS_LOG, access_log);
}

void generation_free(generation *self)
{
    while (self) {
        generation *previous = self->previous;
        if (self->log_file >= 0)
            close(self->log_file);
        if (self->access_log >= 0)
            close(self->access_log);
        folder_server_stop(self->folders);
        tls_certificates_free(self->certificates);
        config_free(self->loaded);
        free(self);
        self = previous;
    }
}
