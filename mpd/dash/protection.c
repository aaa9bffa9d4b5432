/* ContentProtection. */
#include "mpd/dash/reader.h"

#include <ctype.h>
#include <string.h>

/* Under any namespace prefix, and with or without its dashes. 0 if there is none. */
static uint64_t hash_key_id(const mpd_element *protection)
{
    for (const char **attribute = protection->attributes; *attribute; attribute += 2) {
        const char *colon = strchr(attribute[0], ':');
        if (strcmp(colon ? colon + 1 : attribute[0], "default_KID") != 0)
            continue;
        uint64_t hash = 0;
        for (const char *digit = attribute[1]; *digit; digit++) {
            if (isxdigit((unsigned char)*digit))
                hash = mpd_hash_pair(hash, (uint64_t)tolower((unsigned char)*digit));
        }
        return hash;
    }
    return 0;
}

/* Only the cipher and the key are in the segments. DRM systems and licence URLs may differ by viewer. */
uint64_t mpd_read_protection(const mpd_element *element)
{
    const mpd_element *first = mpd_child(element, ELEMENT_CONTENT_PROTECTION);
    const char *cipher = NULL;
    uint64_t key_id = 0;
    for (const mpd_element *each = first; each; each = each->next) {
        const char *scheme = mpd_attribute(each, "schemeIdUri");
        if (scheme && strcasecmp(scheme, "urn:mpeg:dash:mp4protection:2011") == 0)
            cipher = mpd_attribute(each, "value");
        if (!key_id)
            key_id = hash_key_id(each);
    }
    return first ? mpd_hash(key_id, mpd_slice_of(cipher)) : 0;
}
