#include "server/config/checks.h"

#include "policies/learned/model.h"
#include "server/config/options.h"
#include "server/config/sites.h"

#include <string.h>

static bool require(bool holds, const char *otherwise, text *problem)
{
    if (!holds)
        text_add(problem, otherwise);
    return holds;
}

static bool check_pair(bool first, bool second, const char *names, text *problem)
{
    if (first != second)
        text_printf(problem, "%s go together: give both or neither", names);
    return first == second;
}

static bool check_peers(const config *settings, text *problem)
{
    for (size_t i = 0; settings->peer_secret && i < settings->siblings.count; i++) {
        if (string_list_has(&settings->parents, settings->siblings.items[i])) {
            text_printf(problem, "%s is both a parent and a sibling", settings->siblings.items[i]);
            return false;
        }
    }
    return require(!settings->siblings.count || settings->peer_secret, "--sibling needs --peer-secret-file",
                   problem);
}

static bool check_node(const config *settings, const char *path, text *problem)
{
    if (!settings->origin && settings->sites->count == 1) {
        text_add(problem, "no origin: give --origin URL or --origin DIR");
        if (path)
            text_printf(problem, ", or set origin in %s", path);
        return false;
    }
    return check_peers(settings, problem) &&
           check_pair(model_kind_of_policy(settings->policy), settings->model_file,
                      "--model and --policy predictive or deepcache", problem) &&
           check_pair(settings->cache_dir, settings->disk_size, "--cache-dir and --disk-size", problem) &&
           require(!settings->listen_tls.length || settings->sites->has_certificate,
                   "--listen-tls needs --tls-cert-file and --tls-key-file", problem);
}

static bool check_origin(const config *settings, text *problem)
{
    bool has_folder = origin_is_folder(settings->origin) || origin_is_folder(settings->backup_origin);
    bool has_extras = settings->backup_origin || settings->origin_headers.size ||
                      settings->origin_file_headers.size || settings->s3_region ||
                      (settings->origin_host && !settings->sends_viewer_host);
    return require(settings->origin || !has_extras,
                   "an origin's backup, Host and credentials need that origin beside them, since no site "
                   "inherits them",
                   problem) &&
           require(settings->s3_region || !settings->s3_credentials ||
                       settings->s3_credentials == settings->sites->shared_credentials,
                   "--s3-credentials-file needs --s3-region", problem) &&
           require(!settings->s3_region || settings->s3_credentials,
                   "--s3-region needs --s3-credentials-file, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
                   problem) &&
           require(!settings->s3_region || !has_folder,
                   "--s3-region is for a URL, and the origin is a folder", problem) &&
           require(
               !settings->s3_region || !settings->sends_viewer_host,
               "--s3-region cannot go with --origin-host viewer, which would let a viewer choose the bucket",
               problem);
}

/* `line` is that of the section's header, or 0 for the top level. */
static bool check_section(const config *settings, const char *path, int line, text *problem)
{
    text cause = {0};
    bool valid = require(settings->origin || !line, "this section has no origin", &cause) &&
                 check_origin(settings, &cause) &&
                 check_pair(settings->tls_certificate_file, settings->tls_key_file,
                            "--tls-cert-file and --tls-key-file", &cause);
    if (!valid && line)
        text_printf(problem, "%s:%d: ", path, line);
    if (!valid)
        text_add(problem, text_string(&cause));
    text_free(&cause);
    return valid;
}

static bool check_rules(const site *self, const char *path, text *problem)
{
    for (size_t i = 0; i < self->rule_count; i++) {
        const section *rule = &self->rules[i];
        if (!self->settings.origin) {
            text_printf(
                problem,
                "%s:%d: [path %.100s] is the default site's, which has no origin; move it below its [site]",
                path, rule->line, rule->argument);
            return false;
        }
        config combined;
        site_combine(self, UINT64_C(1) << i, &combined);
        if (!check_section(&combined, path, rule->line, problem))
            return false;
    }
    return true;
}

static bool overlap(const string_list *one, const string_list *other)
{
    for (size_t i = 0; i < one->count; i++) {
        for (size_t j = 0; j < other->count; j++) {
            if (strcmp(one->items[i], other->items[j]) == 0)
                return true;
        }
    }
    return one->count == 0 && other->count == 0;
}

static bool check_choice(const site_table *all, const site *self, const char *path, text *problem)
{
    if (!self->hosts.count && !self->prefixes.count) {
        text_printf(problem, "%s:%d: site %s needs a host or a prefix", path, self->own.line, self->name);
        return false;
    }
    for (const site *other = all->items + 1; other < self; other++) {
        if (overlap(&self->hosts, &other->hosts) && overlap(&self->prefixes, &other->prefixes)) {
            text_printf(problem, "%s:%d: site %s has a host and prefix that site %s has, on line %d", path,
                        self->own.line, self->name, other->name, other->own.line);
            return false;
        }
    }
    return true;
}

bool checks_pass(const config *settings, const char *path, text *problem)
{
    const site_table *all = settings->sites;
    bool valid = check_node(settings, path, problem);
    for (size_t i = 0; valid && i < all->count; i++) {
        const site *each = &all->items[i];
        valid = (i == 0 || check_choice(all, each, path, problem)) &&
                check_section(&each->settings, path, each->own.line, problem) &&
                check_rules(each, path, problem);
    }
    return valid;
}
