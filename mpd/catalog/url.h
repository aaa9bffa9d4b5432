/* URLs as text: building, resolving, and the canonical form in which they are compared. */
#pragma once

#include "mpd/catalog/bounds.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *data;
    size_t size;
} mpd_slice;

/* Always NUL-terminated after mpd_buffer_clear. What does not fit is dropped, and sets `overflowed`. */
typedef struct {
    size_t size;
    bool overflowed;
    char data[MPD_MAX_URL + 1];
} mpd_buffer;

mpd_slice mpd_slice_of(const char *string);
bool mpd_slice_equals(mpd_slice left, mpd_slice right);

/* The same in every process. `seed` chains one hash into the next. */
uint64_t mpd_hash(uint64_t seed, mpd_slice text);
uint64_t mpd_hash_pair(uint64_t left, uint64_t right);

void mpd_buffer_clear(mpd_buffer *buffer);
void mpd_buffer_add(mpd_buffer *buffer, mpd_slice text);
/* Percent-encodes spaces, control characters, non-ASCII bytes and braces. */
void mpd_buffer_add_escaped(mpd_buffer *buffer, mpd_slice text);
void mpd_buffer_add_decoded(mpd_buffer *buffer, mpd_slice text);

/* Both are escaped already; `base` is NULL when `reference` must be absolute. Returns NULL, or why it failed.
 */
const char *mpd_url_resolve(const char *base, const char *reference, mpd_buffer *resolved);

/* One spelling for URLs that differ only in percent-encoding, host case, default port or fragment. Braces
 * mark variables in a pattern; in any other URL they are escaped. */
void mpd_url_canonicalize(const char *url, bool is_pattern, mpd_buffer *canonical);

/* The host of an HTTP or HTTPS URL, with its port unless that is either one's default. Otherwise empty. */
mpd_slice mpd_url_authority(const char *url);
/* What follows the host and port of `url`, if `origin` names the same ones; otherwise NULL. HTTP and HTTPS
 * count as one, since a packager behind a TLS proxy often names itself with the other. */
const char *mpd_url_on_host(const char *url, const char *origin);

/* The host of an HTTP URL is no part of a title's identity, since each tier may reach the origin by another.
 * Titles that must be kept apart at one path have URLs of this scheme, whose host is their realm. */
#define MPD_REALM_SCHEME "realm://"
/* Empty for any other URL. */
mpd_slice mpd_url_realm(const char *url);

mpd_slice mpd_url_before_query(const char *url);
mpd_slice mpd_url_path(const char *url);
mpd_slice mpd_url_query(const char *url);
/* Through the last slash. */
mpd_slice mpd_path_folder(mpd_slice path);
/* In any letter case. */
bool mpd_path_has_suffix(mpd_slice path, const char *suffix);

/* Takes the next non-empty `name=value` off the front of `query`. */
bool mpd_query_next(mpd_slice *query, mpd_slice *argument);
/* Finds the first argument with this name. */
bool mpd_query_find(mpd_slice query, mpd_slice name, mpd_slice *argument);
mpd_slice mpd_argument_name(mpd_slice argument);
/* Whether it is one of HLS's delivery directives, such as _HLS_msn, which choose a version of a playlist. */
bool mpd_is_directive(mpd_slice argument);
void mpd_url_drop_directives(const char *url, mpd_buffer *plain);
size_t mpd_query_count(mpd_slice query);
