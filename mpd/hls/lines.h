/* A playlist as text: lines, tags, attributes and numbers (RFC 8216, section 4). */
#pragma once

#include "mpd/catalog/document.h"

/* Whether the text starts with a tag, as no XML does. */
bool hls_is_playlist(mpd_slice text);
/* Turns UTF-16 into UTF-8, in the document's memory. Other text stays as it is. */
bool hls_decode(mpd_document *document, mpd_slice *text);

typedef struct {
    unsigned long number;
    mpd_slice tag;   /* such as "EXTINF"; empty for a URI */
    mpd_slice value; /* what follows the colon, or the URI */
} hls_line;

/* Takes the next tag or URI off the front of `text`. Start with a zeroed `line`. */
bool hls_next_line(mpd_slice *text, hls_line *line);

/* In any letter case. */
bool hls_is(mpd_slice text, const char *word);
/* Gives the value without its quotes. */
bool hls_attribute(mpd_slice list, const char *name, mpd_slice *value);
bool hls_attribute_is(mpd_slice list, const char *name, const char *word);

/* Up to 2^63 - 1. */
bool hls_integer(mpd_slice text, uint64_t *number);
/* Decimal seconds, up to about a month. */
bool hls_seconds(mpd_slice text, uint64_t *microseconds);
/* What comes before the separator, which is then dropped from `rest`. Both are trimmed. */
mpd_slice hls_cut(mpd_slice *rest, char separator);
