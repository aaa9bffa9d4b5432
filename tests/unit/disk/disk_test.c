#include "server/base/clock.h"
#include "server/base/counters.h"
#include "server/catalog/catalog.h"
#include "server/disk/record.h"
#include "tests/unit/disk/demand_test.h"
#include "tests/unit/disk/rig.h"
#include "tests/unit/runner.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <pthread.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MEMORY = 64 * 1024, ROOM = 8 * 1024 * 1024, URL_COUNT = 200, THREAD_COUNT = 4, URL_SIZE = 32 };

static char folder[PATH_MAX];

static void make_folder(void)
{
    snprintf(folder, sizeof folder, "%s/ripplecache-XXXXXX", P_tmpdir);
    ck_assert_ptr_nonnull(mkdtemp(folder));
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static int copy_one(const char *path, const struct stat *status, int kind)
{
    char target[2 * PATH_MAX];
    snprintf(target, sizeof target, "%s%s", folder, path + strlen(FIXTURE));
    if (kind == FTW_D) {
        mkdir(target, 0700);
        return 0;
    }
    char *bytes = malloc((size_t)status->st_size);
    int from = open(path, O_RDONLY), to = open(target, O_WRONLY | O_CREAT, 0600);
    ck_assert_int_eq(read(from, bytes, (size_t)status->st_size), status->st_size);
    ck_assert_int_eq(write(to, bytes, (size_t)status->st_size), status->st_size);
    close(from);
    close(to);
    free(bytes);
    return 0;
}

static rig start_on_fixture(void)
{
    ck_assert_int_eq(ftw(FIXTURE, copy_one, 8), 0);
    return rig_start(folder, MEMORY, ROOM);
}

/* The fixture was cut short in the middle of a purge of /purged. Never write it again: add another. */
START_TEST(a_folder_of_version_1_is_read)
{
    rig cache = start_on_fixture();
    ck_assert_int_eq(rig_get(&cache, "/small"), 100);
    ck_assert_int_eq(rig_get(&cache, "/large"), BODY_LARGE_SIZE);
    ck_assert_int_eq(rig_get(&cache, "/purged"), RIG_ABSENT);
    ck_assert_int_eq(catalog_identify(cache.catalog, "/film/2.m4s", NULL).role, ROLE_SEGMENT);
    media_info second = catalog_identify(cache.catalog, "/film/whole.mp4", &(mpd_range){1200, 1200});
    ck_assert_uint_eq(second.segment.position, 1);
    ck_assert_double_eq_tol(demand_in(store_lock(cache.store), &(policy_object){.id = 7}), 4.08, 0.05);
    store_unlock(cache.store);
    rig_stop(&cache);
}

START_TEST(a_damaged_list_of_purges_brings_nothing_back)
{
    char path[2 * PATH_MAX];
    ck_assert_int_eq(ftw(FIXTURE, copy_one, 8), 0);
    snprintf(path, sizeof path, "%s/purges", folder);
    ck_assert_int_eq(truncate(path, 20), 0);
    rig cache = rig_start(folder, MEMORY, ROOM);
    ck_assert_int_eq(rig_get(&cache, "/purged"), RIG_ABSENT);
    rig_stop(&cache);
}

START_TEST(what_happens_during_the_reload_wins_over_old_records)
{
    rig cache = start_on_fixture();
    rig_put(&cache, "/small", 7);
    store_drop_url(cache.store, span_of("/large"));
    for (int run = 0; run < 2; run++) {
        ck_assert_int_eq(rig_get(&cache, "/small"), 7);
        ck_assert_int_eq(rig_get(&cache, "/large"), RIG_ABSENT);
        rig_stop(&cache);
        cache = rig_start(folder, MEMORY, ROOM);
    }
    rig_stop(&cache);
}

static void settle(const rig *cache)
{
    while (disk_measure(cache->disk).unsaved_objects || disk_measure(cache->disk).reloading)
        usleep(1000);
}

static void assert_held(const rig *cache, const char *url, ssize_t size, bool fresh)
{
    cached found;
    ck_assert_int_eq(rig_get(cache, url), size);
    ck_assert(store_find(cache->store, span_of(url), &found));
    ck_assert_msg(freshness_holds(&found.entry->facts.freshness, 0, clock_wall_ms()) == fresh, "%s", url);
    cached_release(&found);
}

static void put_objects(const rig *cache)
{
    rig_put(cache, "/old/small", 100);
    rig_put(cache, "/old/large", BODY_LARGE_SIZE);
    rig_put(cache, "/other", 100);
}

static void expire_old(const rig *cache)
{
    store_expire(cache->store, &(selector){.kind = SELECT_PREFIX, .path = span_of("/old/")});
}

static bool has_purges(void)
{
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/purges", folder);
    return access(path, F_OK) == 0;
}

typedef enum { WHILE_QUEUED, WHILE_RELOADING, WHILE_COLD, BEFORE_A_CRASH, MOMENT_COUNT } moment;

static void expire_and_crash(void)
{
    pid_t child = fork();
    if (child == 0) {
        rig cache = rig_start(folder, MEMORY, ROOM);
        expire_old(&cache);
        _exit(disk_record_purges(cache.disk));
    }
    int status = -1;
    waitpid(child, &status, 0);
    ck_assert_int_eq(status, 0);
}

START_TEST(what_has_expired_is_whole_and_stale_after_a_restart)
{
    rig cache = rig_start(folder, MEMORY, ROOM);
    put_objects(&cache);
    if (_i != WHILE_QUEUED) {
        rig_stop(&cache);
        if (_i == BEFORE_A_CRASH)
            expire_and_crash();
        cache = rig_start(folder, MEMORY, ROOM);
    }
    if (_i == WHILE_COLD)
        settle(&cache);
    if (_i != BEFORE_A_CRASH)
        expire_old(&cache);
    rig_put(&cache, "/old/later", 100);
    for (int run = 0; run < 2; run++) {
        settle(&cache);
        assert_held(&cache, "/old/small", 100, false);
        assert_held(&cache, "/old/large", BODY_LARGE_SIZE, false);
        assert_held(&cache, "/old/later", 100, true);
        assert_held(&cache, "/other", 100, true);
        rig_stop(&cache);
        ck_assert(!has_purges()); /* so the next run finds it in the objects' own records */
        cache = rig_start(folder, MEMORY, ROOM);
    }
    rig_stop(&cache);
}

START_TEST(any_changed_bit_or_cut_spoils_a_frame)
{
    text frame = {0};
    frame_put(&frame, FRAME_TITLE, span_of("a payload"), 1);
    span rest;
    le_reader payload;
    for (size_t i = 0; i < 8 * frame.size; i++) {
        unsigned char *byte = (unsigned char *)frame.data + i / 8;
        *byte ^= 1U << i % 8;
        rest = text_span(&frame);
        ck_assert(!frame_take(&rest, FRAME_TITLE, 1, &payload));
        *byte ^= 1U << i % 8;
        ck_assert(!frame_take(&(span){frame.data, i / 8}, FRAME_TITLE, 1, &payload));
    }
    rest = text_span(&frame);
    ck_assert(!frame_take(&rest, FRAME_TITLE, 2, &payload));
    ck_assert(frame_take(&rest, FRAME_TITLE, 1, &payload) &&
              span_is((span){(const char *)payload.next, payload.left}, "a payload"));
    text_free(&frame);
}

typedef struct {
    pthread_t thread;
    const rig *cache;
    unsigned seed, wrong;
} user;

static const char *url_of(int number, char url[URL_SIZE])
{
    snprintf(url, URL_SIZE, "/%d", number);
    return url;
}

static void *use_at_random(void *context)
{
    user *self = context;
    for (int i = 0; i < 300; i++) {
        char url[URL_SIZE];
        url_of(rand_r(&self->seed) % URL_COUNT, url);
        int choice = rand_r(&self->seed) % 100;
        if (choice < 35)
            rig_put(self->cache, url, (size_t)(rand_r(&self->seed) % (2 * BODY_LARGE_SIZE)));
        else if (choice < 40)
            store_drop_url(self->cache->store, span_of(url));
        else if (choice < 42)
            store_purge(self->cache->store, &(selector){.kind = SELECT_PATH, .path = span_of(url)});
        else if (choice < 44)
            store_expire(self->cache->store, &(selector){.kind = SELECT_PREFIX, .path = span_of(url)});
        else
            self->wrong += rig_get(self->cache, url) == RIG_WRONG_BYTES;
    }
    return NULL;
}

START_TEST(a_restart_after_concurrent_use_finds_exactly_what_was_held)
{
    rig cache = rig_start(folder, MEMORY, ROOM / 2);
    for (unsigned round = 0; round < 3; round++) {
        user users[THREAD_COUNT];
        for (unsigned i = 0; i < THREAD_COUNT; i++) {
            users[i] = (user){.cache = &cache, .seed = round * THREAD_COUNT + i};
            pthread_create(&users[i].thread, NULL, use_at_random, &users[i]);
        }
        for (unsigned i = 0; i < THREAD_COUNT; i++) {
            pthread_join(users[i].thread, NULL);
            ck_assert_uint_eq(users[i].wrong, 0);
        }
        settle(&cache);
        ck_assert_uint_le(disk_measure(cache.disk).memory_bytes, MEMORY);
        ck_assert_uint_gt(store_measure(cache.store).objects, 20);
        char url[URL_SIZE];
        ssize_t sizes[URL_COUNT];
        for (int i = 0; i < URL_COUNT; i++)
            sizes[i] = rig_get(&cache, url_of(i, url));
        rig_stop(&cache);
        cache = rig_start(folder, MEMORY, ROOM / 2);
        for (int i = 0; i < URL_COUNT; i++)
            ck_assert_int_eq(rig_get(&cache, url_of(i, url)), sizes[i]);
        rig_stop(&cache);
        cache = rig_start(folder, MEMORY, ROOM / 2); /* the next round races with this reload */
    }
    rig_stop(&cache);
}

START_TEST(while_the_store_evicts_few_new_objects_are_written_but_a_stop_loses_none)
{
    enum { SIZE = 32 * 1024, SMALL_DISK = 16 * SIZE };
    rig cache = rig_start(folder, ROOM, SMALL_DISK);
    settle(&cache);
    uint64_t writes = counter_read(DISK_WRITES);
    char url[URL_SIZE];
    for (int i = 0; i < URL_COUNT; i++) {
        rig_put(&cache, url_of(i, url), SIZE);
        while (disk_measure(cache.disk).queued_bytes)
            usleep(100);
    }
    ck_assert_uint_lt(counter_read(DISK_WRITES) - writes, URL_COUNT / 2);
    uint64_t held = store_measure(cache.store).objects;
    rig_stop(&cache);
    cache = rig_start(folder, ROOM, SMALL_DISK);
    settle(&cache);
    ck_assert_uint_eq(store_measure(cache.store).objects, held);
    ck_assert_int_eq(rig_get(&cache, url), SIZE);
    rig_stop(&cache);
}

void add_suites(SRunner *runner)
{
    if (sodium_init() < 0)
        abort();
    hash_init();
    TCase *cases = tcase_create("disk");
    tcase_add_checked_fixture(cases, make_folder, remove_folder);
    tcase_add_test(cases, a_folder_of_version_1_is_read);
    tcase_add_test(cases, a_damaged_list_of_purges_brings_nothing_back);
    tcase_add_test(cases, what_happens_during_the_reload_wins_over_old_records);
    tcase_add_loop_test(cases, what_has_expired_is_whole_and_stale_after_a_restart, 0, MOMENT_COUNT);
    tcase_add_test(cases, any_changed_bit_or_cut_spoils_a_frame);
    tcase_add_test(cases, a_restart_after_concurrent_use_finds_exactly_what_was_held);
    tcase_add_test(cases, while_the_store_evicts_few_new_objects_are_written_but_a_stop_loses_none);
    Suite *suite = suite_create("disk");
    suite_add_tcase(suite, cases);
    suite_add_tcase(suite, demand_cases());
    srunner_add_suite(runner, suite);
}
