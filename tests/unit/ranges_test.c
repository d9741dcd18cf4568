#include <criterion/criterion.h>

#include "common/protocol/range_status.h"
#include "common/util/memory.h"

static unsigned ranges_at(const struct ranges *ranges, node_id node)
{
    return range_set_count(ranges_kept_by(ranges, node));
}

/* `zones` has a letter for each node. */
static struct ranges place_in_zones(const char *zones, unsigned copies)
{
    static const char *const names[] = {"a", "b", "c", "d"};
    struct settings settings = {.node_count = (unsigned)strlen(zones), .copies = copies};
    for (unsigned node = 0; node < settings.node_count; node++)
        settings.zones[node] = names[zones[node] - 'a'];
    return ranges_initial(&settings);
}

static unsigned zones_of(const char *zones, node_set nodes)
{
    unsigned seen = 0;
    NODE_SET_EACH(node, nodes)
        seen |= 1U << (zones[node] - 'a');
    return (unsigned)__builtin_popcount(seen);
}

Test(ranges, one_copy_lists_no_range_and_keeps_each_on_its_node)
{
    struct ranges ranges = ranges_initial(&(struct settings){.node_count = 3, .copies = 1});
    cr_assert_not(ranges_have_copies(&ranges));
    cr_assert_eq(ranges_primary(&ranges, 2), 2);
    cr_assert_eq(ranges_homes(&ranges, range_set_of(2)), node_set_of(2));
}

Test(ranges, every_node_leads_its_own_range_and_keeps_as_many_as_any_other)
{
    for (unsigned nodes = 2; nodes <= MAX_NODES; nodes++) {
        for (unsigned copies = 2; copies <= MAX_COPIES && copies <= nodes; copies++) {
            struct ranges ranges =
                ranges_initial(&(struct settings){.node_count = nodes, .copies = copies});
            cr_assert_eq(ranges.count, nodes);
            RANGE_SET_EACH(id, range_set_all(nodes)) {
                node_set homes = ranges_homes(&ranges, range_set_of(id));
                cr_assert_eq(node_set_count(homes), copies);
                cr_assert_eq(ranges_in_sync(&ranges, id), homes);
                cr_assert_eq(ranges.items[id].homes[0], id);
                cr_assert_eq(ranges_led_by(&ranges, id), range_set_of(id));
                cr_assert_eq(ranges_at(&ranges, id), copies, "%u nodes, %u copies", nodes, copies);
            }
        }
    }
}

Test(ranges, a_range_lies_in_as_many_zones_as_it_can)
{
    const char *const layouts[] = {"aab",    "aabb",   "aaab",      "aabbcc",
                                   "abcabc", "aaaabc", "aabbbccccd"};
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        const char *zones = layouts[i];
        unsigned nodes = (unsigned)strlen(zones);
        unsigned all = zones_of(zones, node_set_all(nodes));
        for (unsigned copies = 2; copies <= MAX_COPIES && copies <= nodes; copies++) {
            struct ranges ranges = place_in_zones(zones, copies);
            RANGE_SET_EACH(id, range_set_all(nodes)) {
                node_set homes = ranges_homes(&ranges, range_set_of(id));
                cr_assert_eq(node_set_count(homes), copies);
                cr_assert_eq(ranges_primary(&ranges, id), id);
                cr_assert_eq(zones_of(zones, homes), copies < all ? copies : all, "%s, %u copies",
                             zones, copies);
            }
        }
    }
}

Test(ranges, zones_of_one_size_share_the_copies_evenly)
{
    const char *const layouts[] = {"aaa",    "aabb",   "abab",      "aaabbb",
                                   "aabbcc", "abcabc", "aaabbbccc", "aabbccdd"};
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        for (unsigned copies = 2; copies <= 3; copies++) {
            struct ranges ranges = place_in_zones(layouts[i], copies);
            NODE_SET_EACH(node, node_set_all((unsigned)ranges.count))
                cr_expect_eq(ranges_at(&ranges, node), copies, "%s, %u copies: n%d keeps %u",
                             layouts[i], copies, node + 1, ranges_at(&ranges, node));
        }
    }
}

Test(range_status, the_state_and_the_roles_follow_from_who_is_in_sync_and_present)
{
    /* The range lies on n1, n2 and n3, and n1 is its primary. A set has n1 as its lowest bit. */
    const struct {
        node_set in_sync;
        node_set present;
        unsigned min_copies;
        enum range_state state;
        enum range_role roles[3];
    } cases[] = {
        {7, 15, 3, RANGE_WHOLE, {ROLE_PRIMARY, ROLE_COPY, ROLE_COPY}},
        {7, 3, 2, RANGE_DEGRADED, {ROLE_PRIMARY, ROLE_COPY, ROLE_IDLE}},
        {3, 7, 2, RANGE_DEGRADED, {ROLE_PRIMARY, ROLE_COPY, ROLE_CATCHING_UP}},
        {1, 3, 2, RANGE_READ_ONLY, {ROLE_PRIMARY, ROLE_CATCHING_UP, ROLE_IDLE}},
        {1, 6, 1, RANGE_WAITING, {ROLE_IDLE, ROLE_IDLE, ROLE_IDLE}},
        {7, 6, 1, RANGE_WAITING, {ROLE_IDLE, ROLE_COPY, ROLE_COPY}},
    };
    struct ranges ranges = ranges_initial(&(struct settings){.node_count = 4, .copies = 3});
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ranges.items[0].in_sync = cases[i].in_sync;
        struct range_status status =
            range_status_of(&ranges, 0, cases[i].present, cases[i].min_copies);
        cr_expect_eq(status.state, cases[i].state, "case %zu", i);
        for (node_id node = 0; node < 3; node++)
            cr_expect_eq(range_status_role(&status, node), cases[i].roles[node], "case %zu", i);
        cr_expect_eq(range_status_role(&status, 3), ROLE_NONE);
    }
}
