/* What an MPD names besides its segments. */
#include "mpd/dash/reader.h"

#include <string.h>

/* Of each kind. Real manifests have two or three. */
enum { MAX_REFERENCES = 16 };

static void read_clocks(mpd_builder *builder, const mpd_element *root)
{
    size_t tried = 0;
    for (const mpd_element *timing = mpd_child(root, ELEMENT_UTC_TIMING); timing; timing = timing->next) {
        const char *scheme = mpd_attribute(timing, "schemeIdUri");
        const char *urls = mpd_attribute(timing, "value");
        for (; scheme && urls && *urls && strstr(scheme, ":http-") && tried < MAX_REFERENCES; tried++) {
            mpd_slice url = {urls, strcspn(urls, " ")};
            urls += url.size + strspn(urls + url.size, " ");
            mpd_add_reference(builder, MPD_CLOCK, url);
        }
    }
}

static void read_updates(mpd_builder *builder, const mpd_element *root)
{
    static const mpd_element_kind kinds[] = {ELEMENT_CONTENT_STEERING, ELEMENT_PATCH_LOCATION};
    size_t tried = 0;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        for (const mpd_element *each = mpd_child(root, kinds[i]); each && tried < MAX_REFERENCES;
             each = each->next, tried++)
            mpd_add_reference(builder, MPD_UPDATE, mpd_slice_of(each->text));
    }
}

void mpd_read_references(mpd_builder *builder, const mpd_element *root)
{
    read_clocks(builder, root);
    read_updates(builder, root);
}
