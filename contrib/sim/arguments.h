/* The simulator's command line. */
#pragma once

#include "contrib/sim/results.h"
#include "contrib/sim/schemes.h"

enum { MAX_WORDS = 4096, NOT_GIVEN = -1 };

/* Ends with NULL. */
typedef struct {
    const char *items[MAX_WORDS + 1];
    size_t count;
} word_list;

/* Bytes, or a share of the catalogue's. */
typedef struct {
    uint64_t bytes;
    double share;
} cache_size;

typedef struct {
    const char *scenario, *allotment, *report, *plan, *model, *train, *baseline;
    word_list changes, logs, manifests;
    scheme schemes[MAX_SCHEMES];
    size_t scheme_count;
    bool named[MAX_SCHEMES]; /* and not only part of "all" */
    cache_size sizes[MAX_SIZES];
    size_t size_count;
    uint64_t seed;
    int64_t plan_lifetime_ms;
    int prefetch, cmsd; /* or NOT_GIVEN */
    bool json, help, version;
} arguments;

/* `given` starts zeroed. */
bool arguments_read(arguments *given, int count, char **words, text *error);
void arguments_print_help(void);
