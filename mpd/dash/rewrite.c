#include "mpd/dash/reader.h"
#include "mpd/dash/splice.h"

#include <ctype.h>
#include <string.h>

typedef struct {
    mpd_splicer splicer;
    const mpd_root *root;
    size_t changed, stranded;
} rewriter;

/* Every URL that a reference may be resolved against, summed up by one of them. */
typedef struct {
    const char *url; /* NULL when there is none yet */
    bool scattered;  /* they are in different folders, so the way from all of them is through the root */
    bool unusable;   /* one is not on the origin, or they differ in depth */
} base_set;

static void merge_bases(const rewriter *self, base_set *all, base_set added)
{
    if (!all->url) {
        *all = added;
        return;
    }
    all->unusable |= added.unusable;
    if (all->unusable || !added.url)
        return;
    const char *left = mpd_below_origin(self->root, all->url),
               *right = mpd_below_origin(self->root, added.url);
    all->unusable = mpd_depth_of(left) != mpd_depth_of(right);
    all->scattered |= added.scattered || mpd_depth_of(left + mpd_shared_folders(left, right)) > 0;
}

/* `attribute` is NULL for the element's text. */
static void rewrite_reference(rewriter *self, const mpd_element *element, const char *attribute,
                              base_set bases)
{
    const char *reference = attribute ? mpd_attribute(element, attribute) : element->text;
    mpd_buffer url, relative;
    if (!reference || !bases.url || !mpd_may_pass_cache(self->root, reference) ||
        !mpd_resolve_text(bases.url, reference, &url))
        return;
    const char *path = mpd_below_origin(self->root, url.data);
    if (!path)
        return;
    if (!bases.unusable)
        mpd_spell_relative(mpd_below_origin(self->root, bases.url), path, bases.scattered, &relative);
    if (bases.unusable || relative.overflowed) {
        self->stranded++;
        return;
    }
    mpd_splice(&self->splicer, element, attribute, relative.data);
    self->changed++;
}

static void rewrite_children(rewriter *self, const mpd_element *parent, mpd_element_kind kind,
                             const char *attribute, base_set bases)
{
    for (const mpd_element *child = mpd_child(parent, kind); child; child = child->next)
        rewrite_reference(self, child, attribute, bases);
}

static void rewrite_segments(rewriter *self, const mpd_element *level, base_set bases)
{
    static const char *const templates[] = {"media", "index", "initialization", "bitstreamSwitching"};
    for (size_t i = 0; i < sizeof templates / sizeof *templates; i++)
        rewrite_children(self, level, ELEMENT_SEGMENT_TEMPLATE, templates[i], bases);
    for (mpd_element_kind kind = ELEMENT_SEGMENT_TEMPLATE; kind <= ELEMENT_SEGMENT_BASE; kind++) {
        const mpd_element *segments = mpd_child(level, kind);
        rewrite_children(self, segments, ELEMENT_SEGMENT_URL, "media", bases);
        rewrite_children(self, segments, ELEMENT_SEGMENT_URL, "index", bases);
        rewrite_children(self, segments, ELEMENT_INITIALIZATION, "sourceURL", bases);
        rewrite_children(self, segments, ELEMENT_REPRESENTATION_INDEX, "sourceURL", bases);
        rewrite_children(self, segments, ELEMENT_BITSTREAM_SWITCHING, "sourceURL", bases);
    }
}

static base_set follow(rewriter *self, base_set outer, const char *reference)
{
    mpd_document *document = self->splicer.document;
    mpd_buffer url;
    base_set inner = mpd_names_host(reference) ? (base_set){0} : outer;
    inner.url = mpd_resolve_text(outer.url, reference, &url)
                    ? mpd_copy(document, &document->arena, url.data, url.size)
                    : NULL;
    if (!inner.url)
        return (base_set){.url = outer.url, .unusable = true};
    inner.unusable |= !mpd_below_origin(self->root, inner.url);
    return inner;
}

/* Rewrites the level's BaseURLs, and gives the bases that hold within it. */
static base_set enter_level(rewriter *self, const mpd_element *level, base_set outer)
{
    base_set inner = {0};
    for (const mpd_element *base = mpd_child(level, ELEMENT_BASE_URL); base; base = base->next) {
        rewrite_reference(self, base, NULL, outer);
        merge_bases(self, &inner, follow(self, outer, base->text));
    }
    return inner.url ? inner : outer;
}

/* Segment URLs are inherited, and resolve against the bases of each representation that inherits them. */
static void rewrite_period(rewriter *self, const mpd_element *period, base_set outer)
{
    base_set in_period = enter_level(self, period, outer), under_period = {0};
    for (const mpd_element *set = mpd_child(period, ELEMENT_ADAPTATION_SET); set; set = set->next) {
        base_set in_set = enter_level(self, set, in_period), under_set = {0};
        for (const mpd_element *rung = mpd_child(set, ELEMENT_REPRESENTATION); rung; rung = rung->next) {
            base_set in_rung = enter_level(self, rung, in_set);
            rewrite_segments(self, rung, in_rung);
            merge_bases(self, &under_set, in_rung);
        }
        rewrite_segments(self, set, under_set);
        merge_bases(self, &under_period, under_set);
    }
    rewrite_segments(self, period, under_period);
}

static void rewrite_document(rewriter *self, const mpd_element *root, const char *url)
{
    base_set source = follow(self, (base_set){0}, url);
    if (source.unusable)
        return;
    rewrite_children(self, root, ELEMENT_LOCATION, NULL, source);
    rewrite_children(self, root, ELEMENT_PATCH_LOCATION, NULL, source);
    base_set bases = enter_level(self, root, source);
    for (const mpd_element *period = mpd_child(root, ELEMENT_PERIOD); period; period = period->next)
        rewrite_period(self, period, bases);
}

/* Most manifests never name their origin, and this is far quicker to tell than by parsing. UTF-16 or a
 * character reference could hide the name. */
static bool may_name_origin(mpd_slice xml, const mpd_root *root)
{
    mpd_slice name = mpd_url_authority(root->origin.data);
    if (name.size == 0 || memchr(xml.data, 0, xml.size) || memmem(xml.data, xml.size, "&#", 2))
        return true;
    for (size_t i = 0; i + name.size <= xml.size; i++) {
        if (tolower((unsigned char)xml.data[i]) == tolower((unsigned char)name.data[0]) &&
            strncasecmp(xml.data + i, name.data, name.size) == 0)
            return true;
    }
    return false;
}

mpd_rewritten mpd_rewrite_dash(mpd_slice xml, const char *url, const mpd_root *root)
{
    if (!root->moves && !may_name_origin(xml, root))
        return (mpd_rewritten){0};
    mpd_error error;
    mpd_document document = {.arena = {.limit = MPD_MAX_MEMORY}, .error = &error};
    rewriter self = {.splicer = {.document = &document, .xml = xml}, .root = root};
    mpd_rewritten result = {0};
    const mpd_element *element = mpd_document_read(&document, xml.data, xml.size);
    if (element) {
        rewrite_document(&self, element, url);
        result.text = mpd_splice_finish(&self.splicer, &result.size);
        result.stranded = self.stranded + (result.text ? 0 : self.changed);
    }
    mpd_arena_free(&document.arena);
    return result;
}
