/* Reads an HLS playlist: RFC 8216 and its second edition. Each step returns false or NULL after recording
 * why. */
#pragma once

#include "mpd/catalog/builder.h"
#include "mpd/catalog/relative.h"
#include "mpd/hls/lines.h"

bool mpd_read_hls(mpd_builder *builder, mpd_slice text);
/* As mpd_rewrite. */
mpd_rewritten mpd_rewrite_hls(mpd_slice text, const char *url, const mpd_root *root);

typedef struct {
    mpd_builder *builder;
    mpd_slice rest; /* of the text */
    hls_line line;
    mpd_definition definitions[MPD_MAX_DEFINITIONS];
    size_t definition_count;
    size_t spelled_bytes; /* of all the URLs so far */
} hls_reader;

#define hls_fail(reader, ...) mpd_fail_at(&(reader)->builder->document, (reader)->line.number, __VA_ARGS__)

/* Moves to the next line, and deals with the tags that both kinds of playlist have. False at the end, or
 * after a failure. */
bool hls_advance(hls_reader *self);
/* Appends the text with its variables substituted. */
bool hls_substitute(hls_reader *self, mpd_slice text, mpd_buffer *out);
/* The absolute, filtered URL that a URI stands for. */
bool hls_resolve(hls_reader *self, mpd_slice uri, mpd_buffer *url);
/* The same for the line's URI attribute, which it must have. */
bool hls_resolve_attribute(hls_reader *self, mpd_buffer *url);

bool hls_read_multivariant(hls_reader *self);
bool hls_read_media(hls_reader *self);
