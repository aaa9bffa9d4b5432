/* A pattern is a URL in which what varies by segment is written {N05}: a letter for the variable, then its
 * least width. A plain URL is a pattern with no variables. */
#pragma once

#include "mpd/catalog/url.h"

typedef enum { MPD_NUMBER, MPD_TIME, MPD_SUB_NUMBER, MPD_VARIABLE_COUNT } mpd_variable;

typedef struct {
    bool has[MPD_VARIABLE_COUNT];
    uint64_t value[MPD_VARIABLE_COUNT];
} mpd_values;

/* Which runs of digits in a path hold variables, and how many fixed digits each has on either side. Blanking
 * those out turns a segment's URL and its pattern into the same text, which can then be hashed. */
typedef struct {
    uint16_t count;
    struct {
        uint16_t ordinal, leading, trailing;
    } runs[MPD_MAX_VARIABLES];
} mpd_shape;

/* Turns a SegmentTemplate attribute into an escaped, still relative pattern. Returns NULL, or why it failed.
 */
const char *mpd_pattern_compile(const char *template, const char *representation_id, uint64_t bandwidth,
                                mpd_buffer *pattern);
bool mpd_pattern_has(const char *pattern, mpd_variable variable);
/* Whether every brace belongs to a whole variable, which the functions below rely on. */
bool mpd_pattern_is_intact(const char *pattern);
void mpd_pattern_expand(const char *pattern, const mpd_values *values, mpd_buffer *url);
/* Adds to `values`; a variable that is there already must agree. */
bool mpd_pattern_match(mpd_slice pattern, mpd_slice text, mpd_values *values);

mpd_shape mpd_shape_of(mpd_slice pattern);
/* The hash of a URL or pattern with the shape's variables blanked out. */
uint64_t mpd_shape_key(const mpd_shape *shape, mpd_slice text);
/* The hash with every run of digits blanked out: it leads to the few shapes worth trying. */
uint64_t mpd_skeleton_key(mpd_slice text);
