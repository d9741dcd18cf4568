#include <criterion/criterion.h>

#include "common/util/glob.h"

static bool matches(const char *pattern, const char *text)
{
    return glob_match(slice_of(pattern), slice_of(text));
}

Test(glob, a_star_stands_for_any_run_and_a_question_mark_for_one_byte)
{
    cr_assert(matches("a*c", "ac"));
    cr_assert(matches("a*bc", "abbbc"));
    cr_assert(matches("*a*b**", "xxaxxb"));
    cr_assert(matches("a?c", "abc"));
    cr_assert_not(matches("a?c", "ac"));
    cr_assert_not(matches("a*c", "acb"));
    cr_assert_not(matches("", "a"));
}

Test(glob, classes_hold_bytes_and_ranges_in_either_order)
{
    cr_assert(matches("[abc]", "b"));
    cr_assert(matches("[a-c]", "b"));
    cr_assert(matches("[c-a]", "b"));
    cr_assert(matches("[^a-c]", "d"));
    cr_assert(matches("[\\]]", "]"));
    cr_assert(matches("x[ab", "xb"));
    cr_assert_not(matches("[^a-c]", "b"));
    cr_assert_not(matches("[]", "a"));
}

Test(glob, a_backslash_makes_the_next_byte_literal)
{
    cr_assert(matches("a\\*", "a*"));
    cr_assert(matches("a\\", "a\\"));
    cr_assert_not(matches("a\\*", "ab"));
}

Test(glob, is_binary_safe)
{
    cr_assert(glob_match(SLICE("a\0*"), SLICE("a\0\xff")));
    cr_assert_not(glob_match(SLICE("a\0b"), SLICE("a\0c")));
    cr_assert(glob_match(SLICE("*"), (struct slice){0}));
}

Test(glob, many_stars_do_not_take_exponential_time)
{
    char pattern[202] = {[200] = 'b'};
    for (size_t i = 0; i < 200; i++)
        pattern[i] = i % 2 ? '*' : 'a';
    char text[4097] = {0};
    memset(text, 'a', sizeof text - 1);
    cr_assert_not(matches(pattern, text));
}
