/* Replaces values in a document's XML and leaves every other byte as it was. */
#pragma once

#include "mpd/catalog/url.h"
#include "mpd/dash/xml.h"

/* Start with `document` and `xml` set. The edits live in the document's arena. */
typedef struct {
    mpd_document *document;
    mpd_slice xml;
    struct mpd_edit *edits;
} mpd_splicer;

/* `attribute` is NULL for the element's text. `value` is ASCII, and is escaped here. */
void mpd_splice(mpd_splicer *self, const mpd_element *element, const char *attribute, const char *value);

/* The edited XML, for free(). NULL if there are no edits, it would be too large, or memory ran out. */
char *mpd_splice_finish(mpd_splicer *self, size_t *size);
