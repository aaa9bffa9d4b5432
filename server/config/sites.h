/* Sites and their path rules, and the settings that they come to for a request. Safe from any thread, once
 * bound. */
#pragma once

#include "server/base/counters.h"
#include "server/config/config.h"

#define DEFAULT_SITE "default"

enum {
    MAX_SITES = 256,
    MAX_SITE_NAME = 64,
    MAX_RULES = 64, /* of one site: a bit each */
    MAX_OPTIONS = 128,
    /* Of the rules of one site that match a path together. Real patterns make a few dozen, and this keeps
     * strange paths from taking memory. */
    MAX_COMBINATIONS = 4096,
    COMBINATION_BUCKETS = 61, /* a prime, so that every bit counts */
};

/* What one [site] or [path] section sets. */
typedef struct {
    char *argument; /* its name or pattern */
    int line;
    size_t head_size, tail_size; /* of a pattern: its plain start and end */
    bool is_given[MAX_OPTIONS];  /* by place in the option table */
    config values;
} section;

struct site {
    const char *name;
    string_list hosts, prefixes; /* empty for any */
    section own;                 /* sets nothing for the default site */
    section *rules;
    size_t rule_count;
    site_counters *counters;
    config settings; /* for a path that no rule matches */
    /* Made as requests first need them. */
    struct combination *_Atomic combinations[COMBINATION_BUCKETS];
    atomic_uint combination_count;
};

struct site_table {
    site *items; /* the default site first, whether it has an origin or not */
    size_t count;
    struct s3_credentials *shared_credentials; /* from AWS's environment, if a section needs them */
    /* Whether any section, or the top level, has such a thing. */
    bool has_signing_key, has_certificate, has_folder, has_path_pattern;
};

/* Makes every site's settings follow from this top level, and completes it. Not once they are in use. */
void sites_bind(config *top);

/* The site that a request is for, by host and then by the longest prefix. `path` is as it was sent. */
const site *site_choose(const site_table *all, span host, span path);
/* Whether a request for this path could be the site's, under any of its hosts. */
bool site_has_path(const site_table *all, const site *self, span path);
const site *site_named(const site_table *all, span name); /* NULL if there is none */
bool site_name_is_valid(span name);                       /* in any letter case */
/* How well one of its hosts matches: 0 for not at all, and an exact name best. */
size_t site_match_host(const site *self, span name);

static inline bool site_is_default(const site *self)
{
    return self->own.line == 0;
}

/* A bit for each rule that matches. */
uint64_t site_match_rules(const site *self, span path);
void site_combine(const site *self, uint64_t rules, config *combined);
/* They last as long as the site. NULL past MAX_COMBINATIONS, without memory, or if the rules come to a bucket
 * that has no credentials or that a viewer's Host would choose. */
const config *site_settings(const site *self, uint64_t rules);

/* Calls `visit` with the top level, and with what each section sets. */
void sites_visit_values(const config *top, void (*visit)(const config *values, void *context), void *context);
void site_forget_combinations(site *self);

/* Of whatever decides which object a key names. Disk folder 1 is sealed with the default site's. */
uint64_t config_origin_hash(const config *settings);

static inline uint32_t origin_tag_of(uint64_t origin_hash)
{
    return (uint32_t)origin_hash | 1;
}

static inline void site_count(const config *settings, counter which, uint64_t amount)
{
    site_counter_add(settings->site->counters, which, amount);
}

static inline const char *config_scheme(const config *settings) /* of --listen */
{
    return settings->sites->has_certificate && !settings->listen_tls.length ? "https" : "http";
}
