#include "policies/little_endian.h"
#include "tests/unit/policies/suites.h"

START_TEST(the_low_bytes_are_written_lowest_first)
{
    uint8_t bytes[16] = {0}, *cursor = bytes;
    le_put(&cursor, 0x0807060504030201, 8);
    le_put(&cursor, 0xffff0b0a09, 3);
    le_put_float(&cursor, -1.5F);
    ck_assert_ptr_eq(cursor, bytes + 15);
    ck_assert_mem_eq(bytes, "\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x00\x00\xc0\xbf\x00", 16);
}
END_TEST

START_TEST(what_was_written_is_read_back)
{
    uint8_t bytes[12], *cursor = bytes;
    size_t width = (size_t)_i;
    uint64_t value = UINT64_C(0xf1e2d3c4b5a69788) >> 8 * (8 - width);
    le_put(&cursor, value, width);
    le_put_float(&cursor, 0.1F);
    le_reader in = le_reader_of(bytes, (size_t)(cursor - bytes));
    ck_assert_uint_eq(le_take(&in, width), value);
    ck_assert_float_eq(le_take_float(&in), 0.1F);
    ck_assert(!in.failed && in.left == 0);
}
END_TEST

START_TEST(a_read_past_the_end_gives_zero_and_so_does_every_later_one)
{
    le_reader in = le_reader_of("\1\2\3", 3);
    ck_assert_uint_eq(le_take(&in, 4), 0);
    ck_assert(in.failed);
    ck_assert_uint_eq(le_take(&in, 1), 0);
    ck_assert_ptr_null(le_take_bytes(&in, 0));
    ck_assert(in.failed);
}
END_TEST

START_TEST(a_value_above_its_limit_fails_the_reader)
{
    le_reader in = le_reader_of("\5\6\1", 3);
    ck_assert_uint_eq(le_take_up_to(&in, 1, 5), 5);
    ck_assert(!in.failed);
    ck_assert_uint_eq(le_take_up_to(&in, 1, 5), 0);
    ck_assert_uint_eq(le_take_up_to(&in, 1, 5), 0);
    ck_assert(in.failed);
}
END_TEST

START_TEST(bytes_are_taken_in_place_and_an_absent_buffer_is_empty)
{
    static const uint8_t bytes[] = {1, 2, 3};
    le_reader in = le_reader_of(bytes, sizeof bytes), absent = le_reader_of(NULL, 0);
    ck_assert_ptr_eq(le_take_bytes(&in, 2), bytes);
    ck_assert_ptr_eq(le_take_bytes(&in, 1), bytes + 2);
    ck_assert_ptr_null(le_take_bytes(&absent, 0));
    ck_assert(!in.failed && !absent.failed);
    ck_assert_uint_eq(le_take(&absent, 1), 0);
    ck_assert(absent.failed);
}
END_TEST

TCase *little_endian_tests(void)
{
    TCase *cases = tcase_create("little_endian");
    tcase_add_test(cases, the_low_bytes_are_written_lowest_first);
    tcase_add_loop_test(cases, what_was_written_is_read_back, 1, 9);
    tcase_add_test(cases, a_read_past_the_end_gives_zero_and_so_does_every_later_one);
    tcase_add_test(cases, a_value_above_its_limit_fails_the_reader);
    tcase_add_test(cases, bytes_are_taken_in_place_and_an_absent_buffer_is_empty);
    return cases;
}
