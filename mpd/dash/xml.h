/* The elements of an MPD that say where segments are, and typed access to their attributes. */
#pragma once

#include "mpd/catalog/document.h"
#include "mpd/catalog/model.h"

typedef enum {
    ELEMENT_MPD,
    ELEMENT_PERIOD,
    ELEMENT_ADAPTATION_SET,
    ELEMENT_REPRESENTATION,
    ELEMENT_SEGMENT_TEMPLATE,
    ELEMENT_SEGMENT_LIST,
    ELEMENT_SEGMENT_BASE,
    ELEMENT_SEGMENT_TIMELINE,
    /* The rest have no children. */
    ELEMENT_TIMELINE_ENTRY,
    ELEMENT_SEGMENT_URL,
    ELEMENT_INITIALIZATION,
    ELEMENT_REPRESENTATION_INDEX,
    ELEMENT_BITSTREAM_SWITCHING,
    ELEMENT_BASE_URL,
    ELEMENT_LOCATION,
    ELEMENT_PATCH_LOCATION,
    ELEMENT_CONTENT_COMPONENT,
    ELEMENT_UTC_TIMING,
    ELEMENT_CONTENT_STEERING,
    /* The rest are descriptors. */
    ELEMENT_ESSENTIAL_PROPERTY,
    ELEMENT_SUPPLEMENTAL_PROPERTY,
    ELEMENT_ROLE,
    ELEMENT_VIEWPOINT,
    ELEMENT_CONTENT_PROTECTION,
    ELEMENT_COUNT
} mpd_element_kind;

typedef struct mpd_element mpd_element;

typedef struct {
    mpd_element *first, *last;
    size_t count;
} mpd_siblings;

struct mpd_element {
    mpd_element_kind kind;
    unsigned long line;
    uint32_t tag_start, tag_end,
        text_end;                        /* offsets in the XML: of its start tag, and of the end of `text` */
    const char **attributes;             /* name, value, ..., NULL */
    const char *text;                    /* of an element that holds a URL */
    mpd_siblings *children;              /* by kind */
    mpd_element *next;                   /* of the same kind */
    const struct mpd_timeline *timeline; /* once compiled, for every representation that inherits it */
};

/* Returns the MPD element, or NULL. */
mpd_element *mpd_document_read(mpd_document *document, const char *xml, size_t size);

static inline unsigned long mpd_line(const mpd_element *place)
{
    return place ? place->line : 0;
}

/* As mpd_fail_at and mpd_fail_limit_at. `place` may be NULL. */
#define mpd_fail(document, place, ...) mpd_fail_at(document, mpd_line(place), __VA_ARGS__)
#define mpd_fail_limit(document, place, ...) mpd_fail_limit_at(document, mpd_line(place), __VA_ARGS__)

const char *mpd_element_name(const mpd_element *element);
/* These and the readers below take a NULL element as one with nothing in it. */
mpd_element *mpd_child(const mpd_element *element, mpd_element_kind kind);
const char *mpd_attribute(const mpd_element *element, const char *name);

/* Up to 2^63 - 1, so that two can be added safely. */
uint64_t mpd_read_number(mpd_document *document, const mpd_element *element, const char *name,
                         uint64_t fallback);
/* An xs:duration in microseconds; -1 when absent. */
int64_t mpd_read_duration(mpd_document *document, const mpd_element *element, const char *name);
/* Decimal seconds in microseconds; 0 when absent or negative, INT64_MAX for INF. */
int64_t mpd_read_seconds(const mpd_element *element, const char *name);
/* An xs:dateTime in milliseconds since 1970; 0 when absent. */
int64_t mpd_read_date(mpd_document *document, const mpd_element *element, const char *name);
/* False when absent or bad. */
bool mpd_read_range(mpd_document *document, const mpd_element *element, const char *name, mpd_range *range);
