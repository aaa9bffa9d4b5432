/* `ripplecache inspect`: shows what the catalog makes of a manifest. */
#include "mpd/catalog/listing.h"
#include "server/base/log.h"
#include "server/commands/commands.h"
#include "server/commands/inspect_input.h"

#include <cJSON.h>
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static const char usage[] =
    "Usage: ripplecache inspect FILE|URL [--url URL] [--classify]\n"
    "\n"
    "Prints the bitrate ladder of a DASH manifest or an HLS playlist, plain or gzip. Requests no segment.\n"
    "A multivariant playlist's media playlists are read from beside the file, or from the same host.\n"
    "\n"
    "  --url URL    where the manifest was served from; segment URLs resolve against it\n"
    "               (default: the URL fetched, or http://localhost/NAME for a file)\n"
    "  --classify   read lines of URL<TAB>FIRST-LAST or URL<TAB>- and print a JSON object for\n"
    "               each: type, kind, bandwidth, position and next, or {} for no match\n"
    "  --help       show this text\n";

static const char *const kind_names[] = {[MPD_INIT] = "init", [MPD_INDEX] = "index", [MPD_MEDIA] = "media"};

typedef struct {
    const char *source, *url;
    bool classify;
} inspect_options;

/* GO_ON, or the exit status. */
static int read_options(int argc, char **argv, inspect_options *options)
{
    static const option_row rows[] = {
        {"url", &word_type, .offset = offsetof(inspect_options, url)},
        {"classify", &switch_type, .offset = offsetof(inspect_options, classify)},
        {0}};
    int status = command_read_options(argc, argv, usage, rows, options);
    if (status != GO_ON)
        return status;
    options->source = argv[optind];
    if (argc - optind != 1)
        log_fatal("inspect takes one manifest, as a file or URL; see ripplecache inspect --help");
    else if (options->url && !is_http_url(span_of(options->url)))
        log_fatal("--url %s: must start with http:// or https://", options->url);
    else
        return GO_ON;
    return EXIT_USAGE;
}

/* A manifest's text must not reach the terminal as control codes. */
static void print_cell(const char *value, int width)
{
    int printed = 0;
    for (const char *here = *value ? value : "-"; *here; here++, printed++)
        putchar(isprint((unsigned char)*here) ? *here : '?');
    printf("%*s", width > printed ? width - printed : width > 0, "");
}

static void print_rung(const mpd_representation *rung, int codecs_width)
{
    char picture[24] = "-", segments[24] = "open", seconds[24] = "-";
    if (rung->width > 0 || rung->height > 0)
        snprintf(picture, sizeof picture, "%" PRIu32 "x%" PRIu32, rung->width, rung->height);
    if (rung->segments >= 0)
        snprintf(segments, sizeof segments, "%" PRId64, rung->segments);
    else if (strcmp(rung->addressing, "playlist") == 0)
        strcpy(segments, "unread");
    if (rung->segment_ms > 0)
        snprintf(seconds, sizeof seconds, "%.2f", rung->segment_ms / 1000.0);
    printf("%6zu  %-5s  %9" PRIu32 "  %-10s  %8s  %7s  %-10s  ", rung->period + 1,
           mpd_media_type_name(rung->type), rung->bandwidth, picture, segments, seconds, rung->addressing);
    print_cell(rung->language, 6);
    print_cell(rung->codecs, codecs_width);
    print_cell(rung->id, 0);
    putchar('\n');
}

static int compare_rungs(const void *left_item, const void *right_item)
{
    const mpd_representation *left = left_item, *right = right_item;
    if (left->period != right->period)
        return left->period < right->period ? -1 : 1;
    if (left->type != right->type)
        return left->type < right->type ? -1 : 1;
    if (left->bandwidth != right->bandwidth)
        return left->bandwidth < right->bandwidth ? -1 : 1;
    return strcmp(left->id, right->id);
}

typedef struct {
    text rungs; /* of mpd_representation */
    mpd_summary summary;
} ladder;

static void add_rung(void *context, const mpd_title_track *track)
{
    ladder *self = context;
    text_append(&self->rungs, &track->about, sizeof track->about);
    if (track->manifest && !self->summary.dynamic)
        self->summary = mpd_manifest_summary(track->manifest);
}

static bool print_ladder(const mpd_catalog *catalog, uint64_t title)
{
    ladder found = {.summary = mpd_manifest_summary(mpd_catalog_manifest(catalog, title))};
    mpd_catalog_visit_tracks(catalog, title, add_rung, &found);
    if (found.rungs.failed) {
        log_fatal("out of memory");
        text_free(&found.rungs);
        return false;
    }
    mpd_representation *rungs = (void *)found.rungs.data;
    size_t count = found.rungs.size / sizeof *rungs;
    if (count)
        qsort(rungs, count, sizeof *rungs, compare_rungs);
    mpd_summary summary = found.summary;
    printf("%s manifest, %zu representation%s", summary.dynamic ? "dynamic" : "static", count,
           count == 1 ? "" : "s");
    if (summary.dynamic && summary.minimum_update_period_ms >= 0)
        printf(", updated every %g s", (double)summary.minimum_update_period_ms / 1000);
    int codecs_width = 16;
    for (size_t i = 0; i < count; i++)
        codecs_width = MAX(codecs_width, (int)strnlen(rungs[i].codecs, 40) + 2);
    printf("\n\nperiod  type       bit/s  picture     segments  seconds  addressing  lang  %-*sid\n",
           codecs_width, "codecs");
    for (size_t i = 0; i < count; i++)
        print_rung(&rungs[i], codecs_width);
    text_free(&found.rungs);
    return true;
}

static bool parse_range(span field, mpd_range *range)
{
    range->last = UINT64_MAX;
    return memchr(field.data, '-', field.size) && span_to_number(span_cut(&field, '-'), &range->first) &&
           (field.size == 0 || span_to_number(field, &range->last)) && range->first <= range->last;
}

/* cJSON holds numbers as doubles, which would round a large position. */
static bool add_integer(cJSON *object, const char *name, uint64_t value)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, value);
    return cJSON_AddRawToObject(object, name, digits) != NULL;
}

static bool print_answer(const mpd_catalog *catalog, const char *url, const mpd_range *range)
{
    cJSON *answer = cJSON_CreateObject();
    mpd_segment segment;
    mpd_location next = {0};
    bool built = answer != NULL;
    if (built && mpd_catalog_find(catalog, url, range, &segment)) {
        built =
            cJSON_AddStringToObject(answer, "type", mpd_media_type_name(segment.type)) &&
            cJSON_AddStringToObject(answer, "kind", kind_names[segment.kind]) &&
            add_integer(answer, "bandwidth", segment.bandwidth) &&
            add_integer(answer, "position", segment.position) &&
            (mpd_catalog_next(catalog, url, range, &next) ? cJSON_AddStringToObject(answer, "next", next.url)
                                                          : cJSON_AddNullToObject(answer, "next"));
    }
    char *json = built ? cJSON_PrintUnformatted(answer) : NULL;
    bool printed = json && puts(json) >= 0 && fflush(stdout) == 0;
    if (!printed)
        log_fatal("cannot write the answer: %s", strerror(errno));
    cJSON_free(json);
    cJSON_Delete(answer);
    free(next.url);
    return printed;
}

/* A bad line is answered too, so that answers stay in step with questions. */
static bool classify_lines(const mpd_catalog *catalog)
{
    char *line = NULL;
    size_t capacity = 0;
    bool all_valid = true, writable = true;
    for (size_t number = 1; writable && getline(&line, &capacity, stdin) >= 0; number++) {
        span rest = span_of(line + (number == 1 && strncmp(line, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0));
        span url = span_cut(&rest, '\t');
        rest = span_trim((span){rest.data, rest.size > 0 ? strcspn(rest.data, "\t\r\n") : 0});
        url = span_trim((span){url.data, strcspn(url.data, "\t\r\n")});
        mpd_range range;
        bool ranged = rest.size > 0 && !span_is(rest, "-");
        if (ranged && !parse_range(rest, &range)) {
            log_fatal("standard input:%zu: the range must be FIRST-LAST or -", number);
            all_valid = false;
            url.size = 0;
        }
        line[url.data - line + (ptrdiff_t)url.size] = '\0';
        writable = print_answer(catalog, url.data, ranged ? &range : NULL);
    }
    free(line);
    return all_valid && writable;
}

int command_inspect(int argc, char **argv)
{
    inspect_options options = {0};
    int status = read_options(argc, argv, &options);
    if (status != GO_ON)
        return status;
    uint8_t key[16];
    randombytes_buf(key, sizeof key);
    mpd_catalog *catalog = mpd_catalog_create(SIZE_MAX, key);
    if (!catalog)
        log_fatal("out of memory");
    uint64_t title = catalog ? inspect_load(catalog, options.source, options.url) : 0;
    bool succeeded = title && (options.classify ? classify_lines(catalog) : print_ladder(catalog, title));
    mpd_catalog_free(catalog);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
