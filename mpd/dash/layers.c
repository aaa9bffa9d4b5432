/* Scalable video: a representation's @dependencyId names those that it cannot be decoded without. */
#include "mpd/dash/reader.h"

#include <string.h>

/* These bound the work. Past them, representations count as standing alone. */
enum { MAX_TRACKS = 128, MAX_DEPENDENCIES = 8 };

static const char separators[] = " \t\r\n";

typedef struct {
    mpd_track *under[MAX_DEPENDENCIES];
    size_t count;
} dependencies;

static dependencies dependencies_of(const mpd_track *track, mpd_track *tracks, size_t count)
{
    dependencies found = {0};
    const char *id = track->about.depends_on;
    for (int i = 0; i < MAX_DEPENDENCIES && *(id += strspn(id, separators)); i++) {
        size_t size = strcspn(id, separators), other = 0;
        while (other < count &&
               (strncmp(tracks[other].about.id, id, size) != 0 || tracks[other].about.id[size]))
            other++;
        if (other < count && &tracks[other] != track && !tracks[other].single_file && !track->single_file)
            found.under[found.count++] = &tracks[other];
        id += size;
    }
    return found;
}

/* Waits until all under it have their layers, which those in a cycle never do. */
static void stack_up(mpd_track *track, const dependencies *own)
{
    const mpd_track *highest = own->under[0];
    for (size_t i = 0; i < own->count; i++) {
        if (own->under[i]->layer == 0)
            return;
        highest = own->under[i]->layer > highest->layer ? own->under[i] : highest;
    }
    track->layer = highest->layer + 1;
    track->stack = highest->stack;
}

void mpd_build_layers(mpd_track *tracks, size_t count)
{
    dependencies lists[MAX_TRACKS];
    if (count > MAX_TRACKS)
        return;
    for (size_t i = 0; i < count; i++)
        lists[i] = dependencies_of(&tracks[i], tracks, count);
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < lists[i].count; j++) {
            mpd_track *under = lists[i].under[j];
            if (lists[under - tracks].count == 0) {
                under->layer = 1;
                under->stack = (uint32_t)under->key;
            }
        }
    }
    for (int pass = 0; pass < MAX_DEPENDENCIES; pass++)
        for (size_t i = 0; i < count; i++)
            if (lists[i].count > 0)
                stack_up(&tracks[i], &lists[i]);
}
