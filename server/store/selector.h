/* Which objects a purge is about. */
#pragma once

#include "server/base/text.h"

/* The values are sent to peers. */
typedef enum { SELECT_PATH, SELECT_PREFIX, SELECT_TITLE } selector_kind;

enum { SELECTOR_MAX_TITLES = 16 };

#define SELECT_ANY_SITE "*"

struct catalog;

typedef struct {
    selector_kind kind;
    /* A path selects within the site of its route, under any Host, and one with no query selects every query
     * of it. An empty prefix selects everything. For a title it is the manifest's, or empty. */
    span path;
    uint64_t titles[SELECTOR_MAX_TITLES];
    size_t title_count;
    int64_t spares_from_ms; /* responses born from then on are not selected; 0 spares none */
    /* An object bears one title at most: none if it came before its manifest, and another if two manifests
     * list it. If this is set, to catalog_title_lists, whatever the titles list is selected too. */
    bool (*lists)(struct catalog *catalog, uint64_t title, const char *target);
    struct catalog *catalog;
} selector;

/* With `lists`, it takes the catalog's lock. */
bool selector_matches(const selector *self, span url, uint64_t title);
void selector_add_title(selector *self, uint64_t title);
