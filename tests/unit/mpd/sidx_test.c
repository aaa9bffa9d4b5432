#include "mpd/catalog/sidx.h"
#include "tests/unit/mpd/fixture.h"

enum { HEADER_BYTES = 100, GAP = 8 };

static unsigned char file[16384];
static size_t file_size;

static void put(uint64_t value, size_t bytes)
{
    while (bytes--)
        file[file_size++] = (unsigned char)(value >> 8 * bytes);
}

static void put_box(const char *type, size_t size)
{
    put(size, 4);
    for (size_t i = 0; i < 4; i++)
        put((unsigned char)type[i], 1);
}

/* A header and an index of subsegments of 1,000 bytes, which last 2 s, 3 s and so on. Returns where they
 * start. */
static uint64_t write_file(size_t version, size_t count)
{
    file_size = 0;
    put_box("moov", HEADER_BYTES);
    file_size = HEADER_BYTES;
    put_box("sidx", 32 + 8 * version + 12 * count);
    put(version << 24, 4);
    put(1, 4);
    put(90000, 4);
    put(0, 4 + 4 * version);
    put(GAP, 4 + 4 * version);
    put(count, 4);
    for (size_t i = 0; i < count; i++) {
        put(1000, 4);
        put(90000 * (2 + i), 4);
        put(0x90000000, 4);
    }
    return file_size + GAP;
}

static bool add_index(const char *path)
{
    const char *url = format(ORIGIN "%s", path);
    mpd_range range;
    ck_assert(mpd_catalog_index_range(catalog, url, &range));
    mpd_sidx *index = mpd_sidx_parse(file + range.first, file_size - range.first, range.first);
    ck_assert_ptr_nonnull(index);
    return mpd_catalog_add_index(catalog, url, index);
}

static const char *after(uint64_t offset)
{
    return next_of_range("/v.mp4", &(mpd_range){offset, offset});
}

START_TEST(an_index_gives_ranges_their_positions_durations_and_next)
{
    uint64_t start = write_file(_i % 2, 3);
    const char *base = _i < 2 ? format("<SegmentBase indexRange='100-%zu'/>", file_size - 1) : "";
    learn("/m.mpd", format(STATIC_MPD("<BaseURL>v.mp4</BaseURL>%s"), base));
    ck_assert(add_index("/v.mp4"));
    ck_assert(!add_index("/v.mp4"));
    ck_assert_int_eq(find_range("/v.mp4", 0, 99).kind, MPD_INIT);
    ck_assert_int_eq(find_range("/v.mp4", 100, 120).kind, MPD_INDEX);
    for (uint64_t i = 0; i < 3; i++) {
        uint64_t first = start + 1000 * i;
        ck_assert_uint_eq(find_range("/v.mp4", first, first).position, i);
        ck_assert_uint_eq(find_range("/v.mp4", first + 999, UINT64_MAX).title_position, i);
        ck_assert_uint_eq(find_range("/v.mp4", first, first).duration_ms, 2000 + 1000 * i);
        ck_assert_str_eq(after(i ? first - 1 : 0), format("/v.mp4 %d-%d", (int)first, (int)first + 999));
    }
    ck_assert_str_eq(after(start + 2000), "none");
    ck_assert_str_eq(next_of("/v.mp4"), "none");
}
END_TEST

START_TEST(a_cut_or_hierarchical_index_is_not_read)
{
    write_file(1, 3);
    for (size_t size = 0; size < file_size; size++)
        ck_assert_ptr_null(mpd_sidx_parse(file, size, 0));
    file[file_size - 12] = 0x80;
    ck_assert_ptr_null(mpd_sidx_parse(file, file_size, 0));
}
END_TEST

START_TEST(indexes_count_toward_the_catalogs_bound)
{
    enum { BOUND = 20000 };
    bound_catalog(BOUND);
    learn("/a/m.mpd", STATIC_MPD("<BaseURL>v.mp4</BaseURL>"));
    learn("/b/m.mpd", STATIC_MPD("<BaseURL>v.mp4</BaseURL>"));
    write_file(0, 1300);
    ck_assert(!add_index("/a/v.mp4"));
    write_file(0, 600);
    ck_assert(add_index("/a/v.mp4"));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 2);
    ck_assert(add_index("/b/v.mp4"));
    ck_assert_uint_eq(mpd_catalog_measure(catalog).titles, 1);
    ck_assert_uint_le(mpd_catalog_measure(catalog).bytes, BOUND);
}
END_TEST

void add_sidx_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_index_gives_ranges_their_positions_durations_and_next, 0, 4);
    tcase_add_test(tests, a_cut_or_hierarchical_index_is_not_read);
    tcase_add_test(tests, indexes_count_toward_the_catalogs_bound);
}
