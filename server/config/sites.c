#include "server/config/sites.h"

#include "server/base/hash.h"
#include "server/base/log.h"
#include "server/base/url.h"
#include "server/config/options.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

typedef struct combination {
    struct combination *next;
    uint64_t rules;
    config settings;
} combination;

static uint16_t key_rule_of(const config *settings)
{
    const string_list *lists[] = {&settings->ignored_arguments, &settings->trusted_headers,
                                  &settings->keyed_arguments};
    uint64_t sum = 0; /* so that their order does not count */
    for (size_t list = 0; list < sizeof lists / sizeof *lists; list++) {
        for (size_t i = 0; i < lists[list]->count; i++)
            sum += hash_stable(lists[list]->items[i], strlen(lists[list]->items[i])) >> list;
    }
    if (settings->ignored_in_path)
        sum ^= hash_stable(settings->ignored_in_path->source, strlen(settings->ignored_in_path->source));
    return (uint16_t)(sum % UINT16_MAX + 1);
}

uint64_t config_origin_hash(const config *settings)
{
    text identity = {0};
    text_add(&identity, settings->origin ? settings->origin : "");
    for (size_t i = 0; i < settings->keyed_headers.count; i++)
        text_printf(&identity, "\n%s", settings->keyed_headers.items[i]);
    if (settings->origin_host)
        text_printf(&identity, "\nHost: %s", settings->origin_host);
    uint64_t hash = hash_stable(text_string(&identity), identity.size);
    text_free(&identity);
    return hash;
}

static void derive(config *settings)
{
    settings->cors = settings->cors_sites.count ? cors_mode_of(settings->cors_sites.items[0]) : CORS_OPEN;
    settings->sends_viewer_host = span_is(span_of(settings->origin_host), "viewer");
    settings->key_rule = key_rule_of(settings);
    settings->origin_tag = origin_tag_of(config_origin_hash(settings));
    if (settings->s3_region && !settings->s3_credentials)
        settings->s3_credentials = settings->sites->shared_credentials;
}

/* One origin's credentials must not go to another. The viewer's Host names no origin, so it stays. */
static void forget_origin(config *settings)
{
    char *viewer_host = span_is(span_of(settings->origin_host), "viewer") ? settings->origin_host : NULL;
    for (const option_row *option = option_table; option->name; option++) {
        if (option->is_of_origin)
            memset((char *)settings + option->offset, 0, option->size);
    }
    settings->origin_host = viewer_host;
}

static void overlay(config *settings, const section *over)
{
    for (size_t i = 0; option_table[i].name; i++) {
        size_t offset = option_table[i].offset;
        if (over->is_given[i])
            memcpy((char *)settings + offset, (const char *)&over->values + offset, option_table[i].size);
    }
}

void site_forget_combinations(site *self)
{
    for (size_t i = 0; i < COMBINATION_BUCKETS; i++) {
        for (combination *each = atomic_exchange(&self->combinations[i], NULL), *next; each; each = next) {
            next = each->next;
            free(each);
        }
    }
    self->combination_count = 0;
}

void sites_bind(config *top)
{
    for (size_t i = 0; i < top->sites->count; i++) {
        site *each = &top->sites->items[i];
        site_forget_combinations(each);
        each->settings = *top;
        each->settings.site = each;
        if (!site_is_default(each))
            forget_origin(&each->settings);
        overlay(&each->settings, &each->own);
        derive(&each->settings);
    }
    /* It owns its fields, so it must not come to hold the shared credentials. */
    struct s3_credentials *own = top->s3_credentials;
    *top = top->sites->items[0].settings;
    top->s3_credentials = own;
}

void site_combine(const site *self, uint64_t rules, config *combined)
{
    *combined = self->settings;
    for (size_t i = 0; i < self->rule_count; i++) {
        if (!(rules >> i & 1))
            continue;
        if (self->rules[i].values.origin)
            forget_origin(combined);
        overlay(combined, &self->rules[i]);
    }
    derive(combined);
}

/* Rules see a path as the origin will, so that no other spelling of it gets round them. */
static span normalized(span path, text *room)
{
    if (!memchr(path.data, '%', path.size) && !memmem(path.data, path.size, "//", 2))
        return path;
    path_normalize(path, room);
    return room->failed ? path : text_span(room);
}

static bool rule_matches(const section *rule, span path)
{
    const char *pattern = rule->argument;
    size_t size = strlen(pattern), head = rule->head_size, tail = rule->tail_size;
    if (path.size < head + tail || memcmp(path.data, pattern, head) != 0 ||
        memcmp(path.data + path.size - tail, pattern + size - tail, tail) != 0)
        return false;
    if (head == size)
        return path.size == size;
    if (head + tail + 1 == size && pattern[head] == '*')
        return true;
    char *terminated = strndup(path.data, path.size);
    bool matches = terminated && fnmatch(pattern, terminated, 0) == 0;
    free(terminated);
    return matches;
}

uint64_t site_match_rules(const site *self, span path)
{
    uint64_t matched = 0;
    if (!self->rule_count)
        return matched;
    text room = {0};
    span plain = normalized(path, &room);
    for (size_t i = 0; i < self->rule_count; i++)
        matched |= (uint64_t)rule_matches(&self->rules[i], plain) << i;
    text_free(&room);
    return matched;
}

/* Loading checks each rule by itself, and several can still come to this. */
static const config *unless_unsafe(const config *combined)
{
    if (!combined->s3_region || (combined->s3_credentials && !combined->sends_viewer_host))
        return combined;
    log_warn("site %s refuses a path, since the [path] sections that match it give s3-region %s",
             combined->site->name, combined->s3_credentials ? "with origin-host viewer" : "no credentials");
    return NULL;
}

const config *site_settings(const site *self, uint64_t rules)
{
    if (!rules)
        return &self->settings;
    site *shared = (site *)self; /* only its atomic members change */
    combination *_Atomic *bucket = &shared->combinations[rules % COMBINATION_BUCKETS];
    combination *first = *bucket;
    for (const combination *each = first; each; each = each->next) {
        if (each->rules == rules)
            return unless_unsafe(&each->settings);
    }
    combination *added = shared->combination_count < MAX_COMBINATIONS ? malloc(sizeof *added) : NULL;
    if (!added)
        return NULL;
    shared->combination_count++;
    added->rules = rules;
    site_combine(self, rules, &added->settings);
    /* Two threads may both add it, which does no harm. */
    do
        added->next = first;
    while (!atomic_compare_exchange_weak(bucket, &first, added));
    return unless_unsafe(&added->settings);
}

size_t site_match_host(const site *self, span name)
{
    size_t best = 0;
    for (size_t i = 0; i < self->hosts.count; i++) {
        const char *host = self->hosts.items[i];
        if (host[0] != '*' && span_is(name, host))
            return SIZE_MAX;
        if (host[0] == '*' && span_ends_with(name, host + 1) && strlen(host) > best)
            best = strlen(host);
    }
    return best;
}

/* 0 if none matches, and otherwise more for a longer one. */
static size_t match_prefix(const site *self, span path)
{
    size_t best = self->prefixes.count == 0;
    for (size_t i = 0; i < self->prefixes.count; i++) {
        size_t size = strlen(self->prefixes.items[i]);
        if (size >= best && size <= path.size && memcmp(path.data, self->prefixes.items[i], size) == 0)
            best = size + 1;
    }
    return best;
}

const site *site_choose(const site_table *all, span host, span path)
{
    const site *chosen = all->items;
    if (all->count == 1)
        return chosen;
    text room = {0};
    span name = host_name(host), plain = normalized(path, &room);
    size_t best_host = 0, best_prefix = 0;
    for (const site *each = all->items + 1; each < all->items + all->count; each++) {
        size_t by_host = site_match_host(each, name);
        size_t by_prefix =
            (by_host || !each->hosts.count) && by_host >= best_host ? match_prefix(each, plain) : 0;
        if (by_prefix && (by_host > best_host || by_prefix > best_prefix)) {
            chosen = each;
            best_host = by_host;
            best_prefix = by_prefix;
        }
    }
    text_free(&room);
    return chosen;
}

bool site_has_path(const site_table *all, const site *self, span path)
{
    for (size_t i = 0; i < self->hosts.count; i++) {
        if (site_choose(all, span_of(self->hosts.items[i]), path) == self)
            return true;
    }
    return self->hosts.count == 0 && site_choose(all, span_of(""), path) == self;
}

bool site_name_is_valid(span name)
{
    for (size_t i = 0; i < name.size; i++) {
        char letter = name.data[i];
        if (!isalnum((unsigned char)letter) && (i == 0 || (letter != '-' && letter != '.' && letter != '_')))
            return false;
    }
    return name.size > 0 && name.size <= MAX_SITE_NAME;
}

const site *site_named(const site_table *all, span name)
{
    for (size_t i = 0; i < all->count; i++) {
        if (span_is(name, all->items[i].name))
            return &all->items[i];
    }
    return NULL;
}

void sites_visit_values(const config *top, void (*visit)(const config *values, void *context), void *context)
{
    visit(top, context);
    for (const site *each = top->sites->items; each < top->sites->items + top->sites->count; each++) {
        visit(&each->own.values, context);
        for (size_t i = 0; i < each->rule_count; i++)
            visit(&each->rules[i].values, context);
    }
}
