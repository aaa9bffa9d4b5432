#include "policies/mix.h"
#include "server/base/clock.h"
#include "server/store/store.h"
#include "tests/unit/server/suites.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define HOUR_MS INT64_C(3600000)

static store *shared;
static const atomic_bool not_cancelled = false, purged_in_flight = true;

static void open_store(void)
{
    body_set_file_limit(8);
    shared = store_create("ripple", (policy_setup){.capacity = 1 << 20});
}

static void close_store(void)
{
    store_free(shared);
    ck_assert_uint_eq(body_heap_bytes(), 0);
    ck_assert_uint_eq(body_open_files(), 0);
}

/* Every byte of the body is the last one of its key. */
static void offer(const char *key, entry_facts facts, size_t size, const atomic_bool *cancelled)
{
    char block[1000];
    memset(block, key[strlen(key) - 1], sizeof block);
    cached response = {entry_create(&facts, span_of(key), span_of(""), span_of("")), body_create()};
    while (response.body->size < size)
        body_append(response.body, (span){block, sizeof block}, UINT64_MAX);
    body_seal(response.body);
    store_offer(shared, response, cancelled);
    cached_release(&response);
}

static void offer_whole(const char *key, size_t size)
{
    offer(key, (entry_facts){.slice = WHOLE_RESOURCE}, size, &not_cancelled);
}

static cached find(const char *key)
{
    cached found;
    index_find(store_index(shared), span_of(key), hash_secret(key, strcspn(key, "\n")), &found);
    return found;
}

static bool has(const char *key)
{
    cached found = find(key);
    bool present = found.entry != NULL;
    cached_release(&found);
    return present;
}

START_TEST(a_slice_of_a_new_version_drops_the_old_slices)
{
    offer("/a\n@0", (entry_facts){.slice = 0, .version = 1, .total = 9}, 1000, &not_cancelled);
    offer("/a\n@1", (entry_facts){.slice = 1, .version = 1, .total = 9}, 1000, &not_cancelled);
    ck_assert(has("/a\n@0") && has("/a\n@1"));
    offer("/a\n@2", (entry_facts){.slice = 2, .version = 3, .total = 9}, 1000, &not_cancelled);
    ck_assert(!has("/a\n@0") && !has("/a\n@1") && has("/a\n@2"));
}
END_TEST

START_TEST(a_purge_takes_what_it_selects_and_a_cancelled_fill_is_not_stored)
{
    offer_whole("/a", 1000);
    offer_whole("/a?v=1", 1000);
    offer_whole("/ab", 1000);
    ck_assert_uint_eq(store_purge(shared, &(selector){.kind = SELECT_PATH, .path = span_of("/a")}), 2);
    ck_assert(has("/ab"));
    offer("/a", (entry_facts){.slice = WHOLE_RESOURCE}, 1000, &purged_in_flight);
    ck_assert(!has("/a"));
}
END_TEST

START_TEST(a_purge_finds_more_slices_of_one_url_than_it_can_gather_at_once)
{
    enum { SLICES = 10000 };
    close_store();
    shared = store_create("lru", (policy_setup){.capacity = 1 << 30});
    for (uint64_t i = 0; i < SLICES; i++) {
        char key[32];
        snprintf(key, sizeof key, "/a\n@%u", (unsigned)i);
        offer(key, (entry_facts){.slice = i, .freshness = {clock_wall_ms(), HOUR_MS}}, 0, &not_cancelled);
    }
    ck_assert_uint_eq(store_expire(shared, &(selector){.path = span_of("/a")}), SLICES);
    ck_assert_uint_eq(store_purge(shared, &(selector){.path = span_of("/a")}), SLICES);
}
END_TEST

START_TEST(an_expired_response_stays_but_must_be_revalidated)
{
    /* The second was born by a clock that runs ahead. */
    entry_facts facts = {.slice = WHOLE_RESOURCE,
                         .freshness = {clock_wall_ms() + (_i ? 900 : -HOUR_MS), 2 * HOUR_MS, 600, 600},
                         .media.segment.title = 7};
    offer("/a", facts, 1000, &not_cancelled);
    facts.media.segment.title = 8;
    offer("/b", facts, 1000, &not_cancelled);
    selector title = {.kind = SELECT_TITLE, .path = span_of(""), .titles = {7}, .title_count = 1};
    cached before = find("/a");
    ck_assert_uint_eq(store_expire(shared, &title), 1);
    ck_assert_uint_eq(store_expire(shared, &title), 0);

    cached after = find("/a"), spared = find("/b");
    const freshness *life = &after.entry->facts.freshness;
    ck_assert(before.entry->retired); /* which is what a response cache looks at */
    ck_assert_ptr_eq(after.body, before.body);
    ck_assert(!freshness_holds(life, life->stale_while_revalidate_s, clock_wall_ms()));
    ck_assert(freshness_holds(life, life->stale_if_error_s, clock_wall_ms()));
    ck_assert(freshness_holds(&spared.entry->facts.freshness, 0, clock_wall_ms()));
    cached_release(&before);
    cached_release(&after);
    cached_release(&spared);
}
END_TEST

START_TEST(idle_chunks_go_back_to_the_system_and_those_in_use_keep_their_bytes)
{
    enum { COUNT = 2000 };
    char *chunks[COUNT];
    for (int i = 0; i < COUNT; i++)
        memset(chunks[i] = chunk_take(), i % 100 + 1, BODY_CHUNK_SIZE);
    for (int i = 0; i < COUNT; i++) {
        if (i % 50 != 0)
            chunk_give_back(chunks[i]);
    }
    while (chunks_trim_some(16 << 20))
        continue;
    ck_assert_uint_le(chunks_idle_bytes(), 16 << 20);
    for (int i = 0; i < COUNT; i++) {
        if (i % 50 != 0)
            memset(chunks[i] = chunk_take(), i % 100 + 1, BODY_CHUNK_SIZE);
    }
    for (int i = 0; i < COUNT; i++) {
        ck_assert(chunks[i][0] == i % 100 + 1 && chunks[i][BODY_CHUNK_SIZE - 1] == i % 100 + 1);
        chunk_give_back(chunks[i]);
    }
}
END_TEST

START_TEST(stranded_heap_takes_room_from_the_store_until_it_is_gone)
{
    for (int stranded_mib = 64; stranded_mib >= 0; stranded_mib -= 64) {
        store_note_stranded(shared, (uint64_t)stranded_mib << 20);
        store_lend_room(shared);
        ck_assert_int_eq(store_can_lend_more(shared), !stranded_mib);
        for (int i = 0; i < 100; i++) {
            char key[32];
            snprintf(key, sizeof key, "/%d/%d", stranded_mib, i);
            offer_whole(key, 20000);
        }
        ck_assert_int_eq(store_measure(shared).bytes <= 1 << 19, stranded_mib > 0);
    }
}
END_TEST

static void *churn(void *seed)
{
    size_t wrong_bytes = 0;
    for (int round = 0; round < 1500; round++) {
        char key[16], last;
        unsigned number = random_below(seed, 40);
        snprintf(key, sizeof key, "/%u", number);
        cached found = find(key);
        if (!found.entry) {
            offer_whole(key, 3000 * (size_t)(number + 1));
            continue;
        }
        body *copy = found.body->file < 0 && round % 5 == 0 ? body_copy_to_file(found.body) : NULL;
        if (copy)
            store_replace_body(shared, found, copy);
        if (round % 50 == 0)
            store_purge(shared, &(selector){.kind = SELECT_PREFIX, .path = span_of("/1")});
        wrong_bytes +=
            body_read(found.body, found.body->size - 1, &last, 1) != 1 || last != key[strlen(key) - 1];
        body_release(copy);
        cached_release(&found);
    }
    return wrong_bytes ? seed : NULL;
}

START_TEST(threads_that_read_evict_and_purge_at_once_see_only_right_bytes)
{
    pthread_t threads[4];
    uint64_t seeds[4] = {1, 2, 3, 4};
    for (int i = 0; i < 4; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, churn, &seeds[i]), 0);
    for (int i = 0; i < 4; i++) {
        void *saw_wrong_bytes;
        pthread_join(threads[i], &saw_wrong_bytes);
        ck_assert_ptr_null(saw_wrong_bytes);
    }
    store_usage usage = store_measure(shared);
    ck_assert_uint_le(usage.charged_bytes, usage.capacity);
    ck_assert_uint_eq(store_purge(shared, &(selector){.kind = SELECT_PREFIX, .path = span_of("/")}),
                      usage.objects);
    ck_assert_uint_eq(store_measure(shared).charged_bytes, 0);
}
END_TEST

TCase *store_cases(void)
{
    TCase *cases = tcase_create("store");
    tcase_add_checked_fixture(cases, open_store, close_store);
    tcase_add_test(cases, a_slice_of_a_new_version_drops_the_old_slices);
    tcase_add_test(cases, a_purge_takes_what_it_selects_and_a_cancelled_fill_is_not_stored);
    tcase_add_test(cases, a_purge_finds_more_slices_of_one_url_than_it_can_gather_at_once);
    tcase_add_loop_test(cases, an_expired_response_stays_but_must_be_revalidated, 0, 2);
    tcase_add_test(cases, threads_that_read_evict_and_purge_at_once_see_only_right_bytes);
    tcase_add_test(cases, stranded_heap_takes_room_from_the_store_until_it_is_gone);
    tcase_add_test(cases, idle_chunks_go_back_to_the_system_and_those_in_use_keep_their_bytes);
    return cases;
}
