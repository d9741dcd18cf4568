#include "common/protocol/access.h"

#include <criterion/criterion.h>

#include "common/util/memory.h"

static const struct settings three_copies = {.node_count = 3, .copies = 3};

static void expect_order(struct access_list accesses, const char *keys, const char *nodes)
{
    for (size_t i = 0; i < accesses.count; i++) {
        cr_expect_eq(accesses.items[i].key.data[0], keys[i]);
        cr_expect_eq(accesses.items[i].node, nodes[i] - '0');
    }
}

Test(access, a_list_follows_its_ranges_to_new_primaries_and_back)
{
    struct access items[] = {{0, .key = SLICE("a")},
                             {0, .key = SLICE("b")},
                             {1, .key = SLICE("c")},
                             {2, .key = SLICE("d")},
                             {2, .key = SLICE("e")}};
    struct access_list accesses = {items, COUNT_OF(items)};
    struct ranges ranges = ranges_initial(&three_copies);
    access_assign_nodes(accesses, &ranges);
    expect_order(accesses, "abcde", "00122");

    ranges.items[0].primary = 2;
    access_assign_nodes(accesses, &ranges);
    expect_order(accesses, "cabde", "12222");
    cr_expect_eq(access_at(accesses, 2).count, 4);

    ranges.items[2].primary = ranges.items[0].primary = 0;
    access_assign_nodes(accesses, &ranges);
    expect_order(accesses, "abdec", "00001");
}

Test(access, the_writes_of_some_ranges_are_copied_only_if_others_lie_between)
{
    struct write items[] = {{0, .key = SLICE("a")}, {1, .key = SLICE("b")}, {2, .key = SLICE("c")}};
    struct write_set writes = {true, items, COUNT_OF(items)};
    struct arena arena = {0};

    struct write_set neighbours = access_writes_in(writes, 6, &arena);
    cr_expect(neighbours.flushall && neighbours.items == &items[1] && neighbours.count == 2);

    struct write_set ends = access_writes_in(writes, 5, &arena);
    cr_assert_eq(ends.count, 2);
    cr_expect(ends.items[0].range == 0 && ends.items[1].range == 2);

    cr_expect_eq(access_writes_in(writes, 8, &arena).count, 0);
    arena_free(&arena);
}
