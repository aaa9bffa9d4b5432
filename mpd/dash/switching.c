/* Which video representations a player switches among. */
#include "mpd/catalog/ladder.h"
#include "mpd/dash/reader.h"

#include <string.h>

/* Sets are compared in pairs. Each after this many in a period has a ladder of its own. */
enum { MAX_SETS = 64 };

typedef struct {
    const mpd_element *element;
    const char *switches_to; /* the ids in its adaptation-set-switching property, or NULL */
    uint64_t content;        /* equal for sets that show the same thing to the same decoder */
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
    return mpd_hash(hash, mpd_codec_family(first->codecs));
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
static void join_ladders(const adaptation_set *about, mpd_track_set *sets, size_t last)
{
    sets[last].ladder = last;
    for (size_t i = 0; i < last; i++) {
        size_t joined = sets[i].ladder;
        if (joined == last || !are_switchable(&about[i], &about[last]))
            continue;
        for (size_t j = 0; j < last; j++) {
            if (sets[j].ladder == joined)
                sets[j].ladder = last;
        }
    }
}

bool mpd_build_ladders(mpd_builder *builder, const mpd_element *period, mpd_track *tracks)
{
    adaptation_set about[MAX_SETS];
    mpd_track_set sets[MAX_SETS];
    size_t count = 0;
    mpd_track *next = tracks;
    for (const mpd_element *each = mpd_child(period, ELEMENT_ADAPTATION_SET); each; each = each->next) {
        mpd_track_set set = {.first = next};
        set.end = next += each->children[ELEMENT_REPRESENTATION].count;
        const mpd_track *lowest = mpd_rung_between(&set, NULL, NULL);
        if (!lowest)
            continue;
        if (count == MAX_SETS) {
            if (!mpd_add_ladder(builder, &set, NULL, 0))
                return false;
            continue;
        }
        const mpd_element *property = find_property(each, "urn:mpeg:dash:adaptation-set-switching:2016");
        about[count] =
            (adaptation_set){each, mpd_attribute(property, "value"), hash_content(each, &lowest->about)};
        sets[count] = set;
        join_ladders(about, sets, count++);
    }
    mpd_note_extremes(tracks, next);
    for (size_t i = 0; i < count; i++) {
        if (!mpd_add_ladder(builder, &sets[i], sets, count))
            return false;
    }
    return true;
}
