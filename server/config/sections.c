#include "server/config/sections.h"

#include "server/config/s3_credentials.h"

#include <assert.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

__attribute__((format(printf, 3, 4))) static bool refuse(const option_source *source, text *problem,
                                                         const char *format, ...)
{
    text_printf(problem, "%s:%d: ", source->path, source->line);
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(problem, format, arguments);
    va_end(arguments);
    return false;
}

static bool read_section(section *self, const option_source *source, text *problem)
{
    self->line = source->line;
    if (!(self->argument = strdup(source->argument)))
        return false;
    for (size_t i = 0; option_table[i].name; i++) {
        assert(i < MAX_OPTIONS);
        self->is_given[i] = source_last(source, &option_table[i]) != NULL;
        if (self->is_given[i] && !source_apply(source, &option_table[i], &self->values, problem))
            return false;
    }
    return true;
}

static bool add_site(site_table *all, const option_source *source, text *problem)
{
    const char *name = source->argument;
    if (!site_name_is_valid(span_of(name)))
        return refuse(source, problem, "a site's name is up to %d letters, digits, '-', '.' or '_'",
                      MAX_SITE_NAME);
    const site *namesake = site_named(all, span_of(name));
    if (namesake && site_is_default(namesake))
        return refuse(source, problem,
                      "the default site's settings go at the top of the file, in no section");
    if (namesake)
        return refuse(source, problem, "site %s is already on line %d", name, namesake->own.line);
    if (all->count > MAX_SITES)
        return refuse(source, problem, "a node has at most %d sites", MAX_SITES);
    site *added = &all->items[all->count++];
    if (!read_section(&added->own, source, problem))
        return false;
    added->name = string_to_lower(added->own.argument);
    for (const option_row *key = site_key_table; key->name; key++) {
        if (!source_apply(source, key, added, problem))
            return false;
    }
    return (added->counters = site_counters_named(added->name)) != NULL;
}

static bool add_rule(site *owner, const option_source *source, text *problem)
{
    static const char special[] = "*?[]\\";
    const char *pattern = source->argument;
    if (pattern[0] != '/' && pattern[0] != '*')
        return refuse(source, problem,
                      "a pattern matches the whole path, so it starts with / or *, as in *.key");
    if (owner->rule_count == MAX_RULES)
        return refuse(source, problem, "a site has at most %d [path] sections", MAX_RULES);
    section *grown = reallocarray(owner->rules, owner->rule_count + 1, sizeof *grown);
    if (!grown)
        return false;
    owner->rules = grown;
    section *added = &grown[owner->rule_count++];
    *added = (section){.head_size = strcspn(pattern, special)};
    for (size_t end = strlen(pattern); end > added->head_size && !strchr(special, pattern[end - 1]); end--)
        added->tail_size++;
    return read_section(added, source, problem);
}

static void note_values(const config *values, void *context)
{
    site_table *all = context;
    all->has_signing_key |= values->signing_key != NULL;
    all->has_certificate |= values->tls_certificate_file != NULL;
    all->has_folder |= origin_is_folder(values->origin) || origin_is_folder(values->backup_origin);
    all->has_path_pattern |= values->ignored_in_path != NULL;
    if (values->s3_region && !values->s3_credentials && !all->shared_credentials)
        all->shared_credentials = s3_credentials_from_environment();
}

bool sites_build(config *top, const option_source *file, text *problem)
{
    size_t room = 1;
    for (size_t i = 0; i < file->section_count && room <= MAX_SITES; i++)
        room += file->sections[i].scope == FOR_SITE;
    site_table *all = calloc(1, sizeof *all);
    top->sites = all;
    if (!all || !(all->items = calloc(room, sizeof *all->items)))
        return false;
    all->count = 1;
    all->items->name = DEFAULT_SITE;
    bool valid = (all->items->counters = site_counters_named(DEFAULT_SITE)) != NULL;
    for (size_t i = 0; valid && i < file->section_count; i++) {
        const option_source *source = &file->sections[i];
        valid = source->scope == FOR_SITE ? add_site(all, source, problem)
                                          : add_rule(&all->items[all->count - 1], source, problem);
    }
    if (!valid)
        return false;
    sites_visit_values(top, note_values, all);
    sites_bind(top);
    return true;
}

static void free_section(section *self)
{
    free(self->argument);
    options_release(option_table, &self->values);
}

void sites_free(site_table *all)
{
    if (!all)
        return;
    for (size_t i = 0; i < all->count; i++) {
        site *each = &all->items[i];
        site_forget_combinations(each);
        options_release(site_key_table, each);
        free_section(&each->own);
        for (size_t j = 0; j < each->rule_count; j++)
            free_section(&each->rules[j]);
        free(each->rules);
    }
    s3_credentials_free(all->shared_credentials);
    free(all->items);
    free(all);
}
