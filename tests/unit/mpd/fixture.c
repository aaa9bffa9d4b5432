#include "tests/unit/mpd/fixture.h"
#include "mpd/formats.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

mpd_catalog *catalog;

void bound_catalog(size_t max_bytes)
{
    close_catalog();
    catalog = mpd_catalog_create(max_bytes, (const uint8_t[16]){1});
    ck_assert_ptr_nonnull(catalog);
}

void open_catalog(void)
{
    bound_catalog(SIZE_MAX);
}

void close_catalog(void)
{
    mpd_catalog_free(catalog);
    catalog = NULL;
}

const char *format(const char *template, ...)
{
    static char results[16][1024];
    static size_t calls;
    char *result = results[calls++ % 16];
    va_list arguments;
    va_start(arguments, template);
    int size = vsnprintf(result, sizeof *results, template, arguments);
    va_end(arguments);
    if (size >= (int)sizeof *results)
        ck_abort_msg("text too long for format()");
    return result;
}

mpd_learned learn(const char *path, const char *xml)
{
    mpd_error error = {0};
    mpd_learned learned;
    mpd_manifest *manifest = mpd_manifest_parse(xml, strlen(xml), format(ORIGIN "%s", path), &error);
    ck_assert_msg(manifest, "line %lu: %s", error.line, error.cause);
    ck_assert(mpd_catalog_learn(catalog, manifest, &learned));
    return learned;
}

bool matches(const char *path)
{
    return mpd_catalog_find(catalog, format(ORIGIN "%s", path), NULL, &(mpd_segment){0});
}

static mpd_segment must_find(const char *path, const mpd_range *range)
{
    mpd_segment segment;
    ck_assert_msg(mpd_catalog_find(catalog, format(ORIGIN "%s", path), range, &segment), "no match: %s",
                  path);
    return segment;
}

mpd_segment find(const char *path)
{
    return must_find(path, NULL);
}

mpd_segment find_range(const char *path, uint64_t first, uint64_t last)
{
    return must_find(path, &(mpd_range){first, last});
}

const char *next_of_range(const char *path, const mpd_range *range)
{
    mpd_location next;
    if (!mpd_catalog_next(catalog, format(ORIGIN "%s", path), range, &next))
        return "none";
    ck_assert_mem_eq(next.url, ORIGIN, strlen(ORIGIN));
    const char *result = format("%s", next.url + strlen(ORIGIN));
    free(next.url);
    if (next.ranged)
        result = format("%s %" PRIu64 "-", result, next.range.first);
    if (next.ranged && next.range.last != UINT64_MAX)
        result = format("%s%" PRIu64, result, next.range.last);
    return result;
}

const char *next_of(const char *path)
{
    return next_of_range(path, NULL);
}

const char *switch_from(const char *path, size_t rung)
{
    mpd_location next;
    if (!mpd_catalog_switch(catalog, format(ORIGIN "%s", path), NULL, rung, &next))
        return "none";
    const char *result = format("%s", next.url + strlen(ORIGIN));
    free(next.url);
    return result;
}
