/* The arguments of a manifest's own URL, hashed for comparing. */
#include "mpd/catalog/builder.h"

#include <fnmatch.h>
#include <stdio.h>

/* With one viewer, nothing but its name tells a token from an argument that selects a stream. */
static bool is_credential(mpd_slice name)
{
    static const char *const globs[] = {
        "*token*", "*signature*", "*session*", "*hdnt*", "x-amz-*",     "x-goog-*", "auth", "auth_key",
        "cmcd",    "exp",         "expires",   "jwt",    "key-pair-id", "policy",   "sid",  "sig"};
    char text[64];
    snprintf(text, sizeof text, "%.*s", (int)name.size, name.data);
    for (size_t i = 0; i < sizeof globs / sizeof *globs; i++) {
        if (fnmatch(globs[i], text, FNM_CASEFOLD) == 0)
            return true;
    }
    return false;
}

bool mpd_build_arguments(mpd_builder *builder)
{
    mpd_manifest *manifest = builder->manifest;
    mpd_slice query = mpd_url_query(manifest->canonical), argument;
    size_t count = mpd_query_count(query), room = count < MPD_MAX_ARGUMENTS ? count : MPD_MAX_ARGUMENTS;
    mpd_argument *arguments = mpd_allocate(&builder->document, &manifest->arena, room, sizeof *arguments);
    if (!arguments)
        return false;
    for (size_t i = 0; i < room && mpd_query_next(&query, &argument); i++) {
        mpd_slice name = mpd_argument_name(argument);
        /* Seeded apart, since an argument with no value is spelled as its name. */
        arguments[i] = (mpd_argument){mpd_hash(0, name), mpd_hash(1, argument), is_credential(name)};
    }
    /* Those past the limit count as part of the last. */
    if (count > room)
        arguments[room - 1] = (mpd_argument){.whole = mpd_hash(arguments[room - 1].whole, query)};
    manifest->arguments = arguments;
    manifest->argument_count = room;
    return true;
}

bool mpd_has_argument(const mpd_manifest *manifest, const mpd_argument *argument)
{
    for (size_t i = 0; i < manifest->argument_count; i++) {
        if (manifest->arguments[i].whole == argument->whole)
            return true;
    }
    return false;
}
