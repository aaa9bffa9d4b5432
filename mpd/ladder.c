/* Which video representations a player switches among. */
#include "mpd/builder.h"

#include <string.h>

/* Sets are compared in pairs. Each after this many in a period has a ladder of its own. */
enum { MAX_SETS = 64 };

typedef struct {
    const mpd_element *element;
    mpd_track *first, *end;
    const char *switches_to; /* the ids in its adaptation-set-switching property, or NULL */
    uint64_t content;        /* equal for sets that show the same thing to the same decoder */
    size_t ladder;           /* equal for the sets on one */
} adaptation_set;

static const mpd_element *find_property(const mpd_element *parent, const char *scheme)
{
    for (mpd_element_kind kind = ELEMENT_ESSENTIAL_PROPERTY; kind <= ELEMENT_SUPPLEMENTAL_PROPERTY; kind++) {
        for (const mpd_element *each = mpd_child(parent, kind); each; each = each->next) {
            const char *found = mpd_attribute(each, "schemeIdUri");
            if (found && strcasecmp(found, scheme) == 0)
                return each;
        }
    }
    return NULL;
}

bool mpd_is_trick_mode(const mpd_element *element)
{
    return find_property(element, "http://dashif.org/guidelines/trickmode") != NULL;
}

static bool is_rung(const mpd_track *track)
{
    return track->about.type == MPD_VIDEO && !track->trick_mode && !track->about.fault;
}

/* "avc1.64001f" and "avc3.4d401e" need the same decoder. */
static mpd_slice codec_family(const char *codecs)
{
    if (strncmp(codecs, "avc", 3) == 0)
        return mpd_slice_of("avc");
    if (strncmp(codecs, "hev", 3) == 0 || strncmp(codecs, "hvc", 3) == 0)
        return mpd_slice_of("hevc");
    return (mpd_slice){codecs, strcspn(codecs, ".,")};
}

/* In any order. A set with no role is a main one. */
static uint64_t hash_descriptors(const mpd_element *set, mpd_element_kind kind)
{
    uint64_t sum = 0;
    for (const mpd_element *each = mpd_child(set, kind); each; each = each->next) {
        mpd_slice value = mpd_slice_of(mpd_attribute(each, "value"));
        if (!mpd_slice_equals(value, mpd_slice_of("main")))
            sum += mpd_hash(kind, value);
    }
    return sum;
}

static uint64_t hash_content(const mpd_element *set, const mpd_representation *first)
{
    const char *container = mpd_attribute(mpd_child(set, ELEMENT_REPRESENTATION), "mimeType");
    uint64_t hash = hash_descriptors(set, ELEMENT_ROLE) + hash_descriptors(set, ELEMENT_VIEWPOINT);
    hash = mpd_hash(hash, mpd_slice_of(container ? container : mpd_attribute(set, "mimeType")));
    return mpd_hash(hash, codec_family(first->codecs));
}

static bool names_set(const char *ids, const adaptation_set *set)
{
    mpd_slice wanted = mpd_slice_of(mpd_attribute(set->element, "id"));
    for (int i = 0; i < MAX_SETS && ids && *(ids += strspn(ids, ", ")); i++) {
        mpd_slice id = {ids, strcspn(ids, ", ")};
        if (mpd_slice_equals(id, wanted))
            return true;
        ids += id.size;
    }
    return false;
}

/* dash.js follows the property (DASH-IF IOP 4.3, section 3.8). Shaka Player needs none between like sets. */
static bool are_switchable(const adaptation_set *left, const adaptation_set *right)
{
    return left->content == right->content || names_set(left->switches_to, right) ||
           names_set(right->switches_to, left);
}

/* Puts the last set, and every ladder that it can switch to, on one ladder. */
static void join_ladders(adaptation_set *sets, size_t last)
{
    sets[last].ladder = last;
    for (size_t i = 0; i < last; i++) {
        size_t joined = sets[i].ladder;
        if (joined == last || !are_switchable(&sets[i], &sets[last]))
            continue;
        for (size_t j = 0; j < last; j++) {
            if (sets[j].ladder == joined)
                sets[j].ladder = last;
        }
    }
}

/* The set's lowest rung above `below`, if that is lower than `lowest`. Either may be NULL. */
static const mpd_track *rung_between(const adaptation_set *set, const mpd_track *below,
                                     const mpd_track *lowest)
{
    for (const mpd_track *each = set->first; each < set->end; each++) {
        if (is_rung(each) && (!below || each->about.bandwidth > below->about.bandwidth) &&
            (!lowest || each->about.bandwidth < lowest->about.bandwidth))
            lowest = each;
    }
    return lowest;
}

static bool add_ladder(mpd_builder *builder, const adaptation_set *own, const adaptation_set *sets,
                       size_t count)
{
    const mpd_track *found[MPD_MAX_RUNGS];
    size_t rung_count = 0;
    for (const mpd_track *below = NULL; rung_count < MPD_MAX_RUNGS; found[rung_count++] = below) {
        /* Of equal bandwidths, a viewer stays in its own set. */
        const mpd_track *rung = rung_between(own, below, NULL);
        for (size_t i = 0; i < count; i++) {
            if (sets[i].ladder == own->ladder)
                rung = rung_between(&sets[i], below, rung);
        }
        if (!rung)
            break;
        below = rung;
    }
    const mpd_track **rungs =
        mpd_allocate(&builder->document, &builder->manifest->arena, rung_count, sizeof(mpd_track *));
    if (!rungs)
        return false;
    memcpy(rungs, found, rung_count * sizeof(mpd_track *));
    for (mpd_track *each = own->first; each < own->end; each++) {
        each->rungs = rungs;
        each->rung_count = is_rung(each) ? rung_count : 0;
    }
    return true;
}

static void note_extremes(mpd_track *first, const mpd_track *end)
{
    uint32_t top = 0, highest_audio = 0, lowest_audio = 0;
    for (const mpd_track *each = first; each < end; each++) {
        uint32_t bandwidth = each->about.bandwidth;
        if (each->about.type == MPD_VIDEO && !each->trick_mode && bandwidth > top)
            top = bandwidth;
        if (each->about.type != MPD_AUDIO || bandwidth == 0)
            continue;
        if (bandwidth > highest_audio)
            highest_audio = bandwidth;
        if (lowest_audio == 0 || bandwidth < lowest_audio)
            lowest_audio = bandwidth;
    }
    for (mpd_track *each = first; each < end; each++) {
        each->top_bandwidth = top;
        each->audio_bandwidth = highest_audio;
        each->lowest_audio_bandwidth = lowest_audio;
    }
}

bool mpd_build_ladders(mpd_builder *builder, const mpd_element *period, mpd_track *tracks)
{
    adaptation_set sets[MAX_SETS];
    size_t count = 0;
    mpd_track *next = tracks;
    for (const mpd_element *each = mpd_child(period, ELEMENT_ADAPTATION_SET); each; each = each->next) {
        adaptation_set set = {.element = each, .first = next};
        set.end = next += each->children[ELEMENT_REPRESENTATION].count;
        const mpd_track *lowest = rung_between(&set, NULL, NULL);
        if (!lowest)
            continue;
        if (count == MAX_SETS) {
            if (!add_ladder(builder, &set, NULL, 0))
                return false;
            continue;
        }
        set.switches_to =
            mpd_attribute(find_property(each, "urn:mpeg:dash:adaptation-set-switching:2016"), "value");
        set.content = hash_content(each, &lowest->about);
        sets[count] = set;
        join_ladders(sets, count++);
    }
    note_extremes(tracks, next);
    for (size_t i = 0; i < count; i++) {
        if (!add_ladder(builder, &sets[i], sets, count))
            return false;
    }
    return true;
}
