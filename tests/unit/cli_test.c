#include <criterion/criterion.h>

#include "cli/bench/latency_histogram.h"
#include "cli/command.h"
#include "cli/info.h"
#include "common/util/memory.h"

Test(histogram, small_values_are_exact)
{
    static struct latency_histogram histogram;
    cr_assert_eq(latency_histogram_percentile(&histogram, 50), 0);
    for (uint64_t value = 1; value <= 200; value++)
        latency_histogram_add(&histogram, value);
    cr_expect_eq(latency_histogram_percentile(&histogram, 50), 100);
    cr_expect_eq(latency_histogram_percentile(&histogram, 99), 198);
    cr_expect_eq(latency_histogram_percentile(&histogram, 100), 200);
}

Test(histogram, a_percentile_is_never_too_low_nor_more_than_a_hundredth_too_high)
{
    static struct latency_histogram histogram;
    for (uint64_t value = 1; value < UINT64_MAX / 2; value += value / 7 + 1) {
        histogram = (struct latency_histogram){0};
        latency_histogram_add(&histogram, value);
        latency_histogram_add(&histogram, UINT64_MAX);
        uint64_t median = latency_histogram_percentile(&histogram, 50);
        cr_assert(median >= value && median - value <= value / 100);
        cr_assert_eq(latency_histogram_percentile(&histogram, 99), UINT64_MAX);
    }
}

Test(info, only_printable_troth_lines_are_taken)
{
    json_t *info = info_parse(SLICE("# Troth\r\nredis_version:7\r\ntroth_epoch:12\r\n"
                                    "troth_members:n1,n3\r\ntroth_state:\x1b[2J\r\n"));
    cr_expect_eq(json_object_size(info), 2);
    cr_expect_eq(info_number(info, "epoch"), 12);
    cr_expect_eq(info_nodes(info, "members"), 5);
    cr_expect_str_empty(info_text(info, "state"));
    json_decref(info);
}

static unsigned read_addresses(struct slice text, struct address *addresses)
{
    json_t *info = info_parse(text);
    unsigned count = info_addresses(info, addresses);
    json_decref(info);
    return count;
}

Test(info, addresses_must_name_every_node_in_order)
{
    struct address addresses[MAX_NODES];
    cr_assert_eq(read_addresses(SLICE("troth_addresses:n1=a:1,n2=[::1]:2"), addresses), 2);
    cr_expect_str_eq(address_name(&addresses[1]).text, "[::1]:2");
    cr_expect_eq(read_addresses(SLICE("troth_addresses:n1=a:1,n3=b:2"), addresses), 0);
    cr_expect_eq(read_addresses(SLICE("troth_addresses:n1=a"), addresses), 0);
}

Test(info, a_placement_is_taken_only_if_it_is_complete_and_consistent)
{
#define RANGE_1 "troth_range.1.homes:n1,n2\ntroth_range.1.in_sync:n2\ntroth_range.1.primary:n2\n"
    const struct {
        const char *text;
        size_t count;
    } cases[] = {
        {RANGE_1 "troth_range.2.homes:n1,n2\ntroth_range.2.in_sync:n1,n2\ntroth_range.2.primary:n2",
         2},
        {RANGE_1 "troth_range.2.homes:n1,n2\ntroth_range.2.in_sync:n1\ntroth_range.2.primary:n2",
         0},
        {RANGE_1 "troth_range.2.homes:n9\ntroth_range.2.in_sync:n9\ntroth_range.2.primary:n9", 0},
        {RANGE_1, 0},
        {"troth_range:1", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        json_t *info = info_parse(slice_of(cases[i].text));
        struct ranges ranges = info_ranges(info, 2);
        cr_expect_eq(ranges.count, cases[i].count, "%s", cases[i].text);
        cr_expect_eq(ranges_primary(&ranges, 0), cases[i].count ? 1 : 0);
        json_decref(info);
    }
}

Test(command, a_path_in_a_hint_stays_one_word)
{
    struct buffer words = {0};
    command_quote("a/b.conf", &words);
    command_quote(" it's $x", &words);
    cr_expect_str_eq(words.data, "a/b.conf' it'\\''s $x'");
    buffer_free(&words);
}
