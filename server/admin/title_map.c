/* Lays what each tier holds of a title over its rungs and positions. */
#include "server/admin/routes.h"

#include "mpd/catalog/listing.h"
#include "server/admin/site_stats.h"
#include "server/peer/title_ranges.h"

#include <stdlib.h>

enum {
    MAX_CELLS = 300,
    MAX_ROWS = 64,
    MAX_TIERS = 32,
    MAX_SAMPLES_PER_CELL = 16,
    MAX_SEARCHES = 200 * 1000, /* the catalog is locked meanwhile */
    NOWHERE = -1
};

typedef struct {
    mpd_media_type type;
    uint32_t bandwidth;
    int cells[MAX_CELLS];
} row;

typedef struct {
    uint64_t title;
    text path;
    bool live;
    struct {
        const node_report *node;
        unsigned depth;
    } tiers[MAX_TIERS]; /* nearest first */
    int tier_count;
    uint64_t first, positions, per_cell, searches;
    row rows[MAX_ROWS];
    size_t row_count;
} title_map;

static void list_tiers(title_map *self, const cluster_view *found)
{
    node_set listed = {0};
    node_set_add(&listed, found->nodes[0].id);
    self->tiers[self->tier_count++].node = &found->nodes[0];
    for (int below = 0; below < self->tier_count; below++) {
        for (size_t i = 0; i < found->count && self->tier_count < MAX_TIERS; i++) {
            const node_report *each = &found->nodes[i];
            if (!node_set_has(&self->tiers[below].node->parents, each->id) || node_set_has(&listed, each->id))
                continue;
            node_set_add(&listed, each->id);
            self->tiers[self->tier_count].node = each;
            self->tiers[self->tier_count++].depth = self->tiers[below].depth + 1;
        }
    }
}

/* The farthest tier that it takes to get all of these units. */
static int find_holder(title_map *self, uint64_t representation, uint64_t first, uint64_t last)
{
    int farthest = 0;
    for (title_range run = {0};; first = run.last + 1) {
        int tier = 0;
        while (tier < self->tier_count &&
               !title_ranges_find(self->tiers[tier].node->answer, representation, first, &run))
            tier++;
        self->searches += (uint64_t)tier + 1;
        if (tier == self->tier_count)
            return NOWHERE;
        farthest = tier > farthest ? tier : farthest;
        if (run.last >= last)
            return farthest;
    }
}

/* A live title is shown up to the newest segment that any tier has. */
static void frame_live(title_map *self)
{
    uint64_t oldest = UINT64_MAX, newest = 0;
    for (int tier = 0; tier < self->tier_count; tier++) {
        span runs = self->tiers[tier].node->answer;
        for (size_t i = 0; i < title_ranges_count(runs); i++) {
            title_range run = title_ranges_at(runs, i);
            if (run.last > INT64_MAX)
                continue;
            oldest = run.first < oldest ? run.first : oldest;
            newest = run.last > newest ? run.last : newest;
        }
    }
    if (oldest > newest)
        return;
    self->positions = newest - oldest < MAX_CELLS ? newest - oldest + 1 : MAX_CELLS;
    self->first = newest + 1 - self->positions;
}

static void frame_track(void *context, const mpd_title_track *track)
{
    title_map *self = context;
    if (!track->manifest)
        return;
    self->live |= mpd_manifest_summary(track->manifest).dynamic;
    mpd_listing listing = mpd_list(track->manifest, track->index);
    if (listing.count <= UINT32_MAX && listing.first_position + listing.count > self->positions)
        self->positions = listing.first_position + listing.count;
}

static row *find_row(title_map *self, const mpd_representation *about)
{
    for (row *each = self->rows; each < self->rows + self->row_count; each++) {
        if (each->type == about->type && each->bandwidth == about->bandwidth)
            return each;
    }
    if (self->row_count == MAX_ROWS)
        return NULL;
    row *added = &self->rows[self->row_count++];
    added->type = about->type;
    added->bandwidth = about->bandwidth;
    for (size_t i = 0; i < MAX_CELLS; i++)
        added->cells[i] = NOWHERE;
    return added;
}

static void paint(title_map *self, const mpd_title_track *track, row *painted)
{
    mpd_listing listing = mpd_list(track->manifest, track->index);
    bool slides = self->live && !listing.single_file;
    uint64_t start = slides ? self->first : listing.first_position,
             count = slides ? self->positions : listing.count;
    uint64_t step = (self->per_cell + MAX_SAMPLES_PER_CELL - 1) / MAX_SAMPLES_PER_CELL;
    for (uint64_t i = 0;
         i < count && start + i - self->first < self->positions && self->searches < MAX_SEARCHES; i += step) {
        mpd_range units = {start + i, start + i};
        if (listing.single_file) {
            mpd_range bytes = mpd_list_range(track->manifest, track->index, i);
            units = (mpd_range){bytes.first / SLICE_SIZE, bytes.last / SLICE_SIZE};
        }
        int holder = find_holder(self, track->representation, units.first, units.last);
        int *cell = &painted->cells[(start + i - self->first) / self->per_cell];
        if (holder != NOWHERE && (*cell == NOWHERE || holder < *cell))
            *cell = holder;
    }
}

/* A playlist shares its row with the MPD's representation. Until it is read, that row stands for it. */
static void paint_track(void *context, const mpd_title_track *track)
{
    title_map *self = context;
    if (!track->manifest && track->has_partner)
        return;
    row *painted = find_row(self, track->twin ? track->twin : &track->about);
    if (painted && track->manifest)
        paint(self, track, painted);
}

static bool paint_all(title_map *self, catalog *titles)
{
    catalog_append_path(titles, self->title, &self->path);
    catalog_visit_tracks(titles, self->title, frame_track, self);
    if (self->live) {
        self->positions = 0;
        frame_live(self);
    }
    self->per_cell = self->positions ? (self->positions - 1) / MAX_CELLS + 1 : 1;
    return catalog_visit_tracks(titles, self->title, paint_track, self);
}

static int compare_rows(const void *first, const void *second)
{
    const row *left = first, *right = second;
    if (left->type != right->type)
        return left->type < right->type ? -1 : 1;
    return (left->bandwidth > right->bandwidth) - (left->bandwidth < right->bandwidth);
}

static cJSON *describe_row(const title_map *self, const row *shown)
{
    cJSON *about = cJSON_CreateObject();
    cJSON_AddStringToObject(about, "type", mpd_media_type_name(shown->type));
    cJSON_AddNumberToObject(about, "bandwidth", shown->bandwidth);
    cJSON *cells = cJSON_AddArrayToObject(about, "cells");
    for (uint64_t i = 0; cells && i * self->per_cell < self->positions; i++)
        cJSON_AddItemToArray(cells, cJSON_CreateNumber(shown->cells[i]));
    return about;
}

static cJSON *describe(title_map *self)
{
    cJSON *root = cJSON_CreateObject();
    json_add_id(root, "id", self->title);
    cJSON_AddStringToObject(root, "path", text_string(&self->path));
    site_stats_label_title(root);
    cJSON_AddBoolToObject(root, "live", self->live);
    cJSON *tiers = cJSON_AddArrayToObject(root, "tiers");
    for (int i = 0; tiers && i < self->tier_count; i++) {
        cJSON *about = json_of_node(self->tiers[i].node);
        cJSON_AddNumberToObject(about, "depth", self->tiers[i].depth);
        cJSON_AddItemToArray(tiers, about);
    }
    cJSON_AddNumberToObject(root, "first_position", (double)self->first);
    cJSON_AddNumberToObject(root, "positions", (double)self->positions);
    cJSON_AddNumberToObject(root, "positions_per_cell", (double)self->per_cell);
    qsort(self->rows, self->row_count, sizeof *self->rows, compare_rows);
    cJSON *rungs = cJSON_AddArrayToObject(root, "rungs");
    for (size_t i = 0; rungs && i < self->row_count; i++)
        cJSON_AddItemToArray(rungs, describe_row(self, &self->rows[i]));
    return root;
}

cJSON *title_map_draw(const admin *owner, uint64_t title, const cluster_view *found)
{
    title_map *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->title = title;
    list_tiers(self, found);
    cJSON *document = paint_all(self, owner->catalog) ? describe(self) : NULL;
    text_free(&self->path);
    free(self);
    return document;
}
