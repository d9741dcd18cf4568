#include <criterion/criterion.h>
#include <stdio.h>

#include "common/config/placement.h"
#include "common/util/memory.h"

static struct settings three_nodes(const struct keyspace *keyspaces, size_t count)
{
    return (struct settings){.node_count = 3, .keyspaces = keyspaces, .keyspace_count = count};
}

/* The numbers are the answers of redis-server 7.0.15 to CLUSTER KEYSLOT. */
Test(placement, slots_are_those_of_redis_cluster)
{
    const struct {
        struct slice key;
        unsigned slot;
    } cases[] = {
        {SLICE(""), 0},
        {SLICE("a"), 15495},
        {SLICE("foo"), 12182},
        {SLICE("123456789"), 12739},
        {SLICE("user:1000"), 1649},
        {SLICE("\xff\xfe"), 3374},
        {SLICE("a\0b"), 8383},
        {SLICE("user1"), 8106},
        {SLICE("{user1}.a"), 8106},
        {SLICE("{user1}.b"), 8106},
        {SLICE("a{}b"), 13694},
        {SLICE("a{}{b}"), 15033},
        {SLICE("a{{b}}c"), 6215},
        {SLICE("a{b}{c}"), 3300},
        {SLICE("a{b"), 13340},
        {SLICE("a}b{"), 6027},
        {SLICE("{"), 4092},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(placement_slot(cases[i].key), cases[i].slot, "%s",
                     slice_quote(cases[i].key).text);
}

Test(placement, slots_are_split_evenly_in_node_order)
{
    struct settings settings = three_nodes(NULL, 0);
    for (int i = 0; i < 100000; i++) {
        char key[16];
        snprintf(key, sizeof key, "%d", i);
        unsigned slot = placement_slot(slice_of(key));
        cr_assert_eq(placement_locate(&settings, slice_of(key)), (slot > 5461) + (slot > 10922));
    }
}

Test(placement, the_longest_pinned_prefix_wins_over_slot_and_tag)
{
    const struct keyspace keyspaces[] = {
        {.name = "parts", .prefix = SLICE("parts:"), .pinned = true, .node = 1},
        {.name = "bolts", .prefix = SLICE("parts:bolts:"), .pinned = true, .node = 0},
        {.name = "nuts", .prefix = SLICE("parts:nuts:")},
    };
    struct settings settings = three_nodes(keyspaces, COUNT_OF(keyspaces));

    cr_expect_eq(placement_locate(&settings, SLICE("other:{a}")), 2);
    cr_expect_eq(placement_locate(&settings, SLICE("parts:{a}")), 1);
    cr_expect_eq(placement_locate(&settings, SLICE("parts:bolts:{a}")), 0);
    cr_expect_eq(placement_locate(&settings, SLICE("parts:nuts:{a}")), 1);

    cr_expect_eq(placement_keyspace(&settings, SLICE("parts:nuts:1")), &keyspaces[2]);
    cr_expect_null(placement_keyspace(&settings, SLICE("parts")));
}

Test(placement, the_description_depends_on_the_pins_alone_and_not_on_their_order)
{
    const struct keyspace keyspaces[] = {
        {.name = "second", .prefix = SLICE("b\"\n"), .pinned = true, .node = 2},
        {.name = "free", .prefix = SLICE("c:")},
        {.name = "first", .prefix = SLICE("a:"), .pinned = true, .node = 0},
    };
    struct settings settings = three_nodes(keyspaces, COUNT_OF(keyspaces));
    struct buffer line = {0};
    placement_describe(&settings, &line);
    cr_expect_str_eq(line.data, "3 nodes, \"a:\" on n1, \"b\\x22\\x0a\" on n3");
    buffer_free(&line);
}
