#include <criterion/criterion.h>
#include <stdio.h>

#include "common/util/hash.h"
#include "node/runtime/histogram.h"
#include "node/runtime/hot_keys.h"

#define START (1000 * SECOND)

static struct access data_key(const char *stored)
{
    return (struct access){.kind = ACCESS_KEY, .key = slice_of(stored)};
}

static void touch(struct hot_keys *keys, const char *stored, micros now)
{
    struct access access = data_key(stored);
    hot_keys_note(keys, (struct access_list){&access, 1}, now);
}

/* 50,000 transactions a second, for 12 s. Each has "first", a key of a million, and then "second"
 * or, one time in four, "third". Returns the time at the end. */
static micros load(struct hot_keys *keys)
{
    micros now = START;
    for (uint64_t i = 0; i < 600000; i++, now += 20) {
        char cold[16];
        snprintf(cold, sizeof cold, "k%u", (unsigned)(hash_number(i) % 1000000));
        struct access accesses[] = {data_key("kfirst"), data_key(cold),
                                    data_key(i % 4 ? "ksecond" : "kthird"), data_key("ttoken")};
        hot_keys_note(keys, (struct access_list){accesses, 4}, now);
    }
    return now;
}

Test(hot_keys, busy_keys_stand_out_of_a_million_at_about_their_rates)
{
    struct hot_keys keys = {0};
    struct hot_rate rates[8];
    cr_assert_eq(hot_keys_rank(&keys, load(&keys), rates, 8), 3);
    const char *names[] = {"first", "second", "third"};
    const double truth[] = {50000, 37500, 12500};
    for (size_t i = 0; i < 3; i++) {
        cr_assert(slice_equal(rates[i].start, slice_of(names[i])));
        cr_assert_float_eq(rates[i].per_second, truth[i], truth[i] / 4);
    }
}

Test(hot_keys, the_sample_thins_under_load_and_all_is_forgotten_after_it)
{
    struct hot_keys keys = {0};
    micros end = load(&keys);
    cr_assert_lt(keys.draws, 12 * 1000, "of 2,400,000 accesses");

    struct hot_rate rates[2];
    cr_assert_eq(hot_keys_rank(&keys, end + SECOND, rates, 2), 2);
    cr_assert(slice_equal(rates[1].start, SLICE("second")));
    cr_assert_eq(hot_keys_rank(&keys, end + 50 * SECOND, rates, 2), 0);

    touch(&keys, "klone", end + 50 * SECOND);
    cr_assert_eq(hot_keys_rank(&keys, end + 50 * SECOND, rates, 2), 1);
}

Test(hot_keys, long_keys_that_start_alike_are_kept_apart)
{
    char stored[2 * HOT_KEY_BYTES] = "";
    memset(stored, 'k', sizeof stored - 1);
    struct hot_keys keys = {0};
    touch(&keys, stored, START);
    stored[sizeof stored - 2] = 'x';
    touch(&keys, stored, START);

    struct hot_rate rates[8];
    cr_assert_eq(hot_keys_rank(&keys, START, rates, 8), 2);
    cr_assert_eq(rates[0].start.size, HOT_KEY_BYTES);
    cr_assert_eq(rates[0].size, sizeof stored - 2);
}

Test(histogram, a_bound_belongs_to_its_own_bucket)
{
    struct histogram histogram = {0};
    histogram_add(&histogram, 0);
    histogram_add(&histogram, 100);
    histogram_add(&histogram, 101);
    histogram_add(&histogram, 3600 * SECOND);
    cr_assert_eq(histogram.buckets[0], 2);
    cr_assert_eq(histogram.buckets[1], 1);
    cr_assert_eq(histogram.buckets[HISTOGRAM_BUCKETS - 1], 1);
    cr_assert_eq(histogram.sum, 3600 * SECOND + 201);
}
