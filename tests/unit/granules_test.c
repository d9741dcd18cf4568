/* Multiple granularity, over prefixes and over a graph, and giving locks back. */
#include <criterion/criterion.h>

#include "common/config/graph_file.h"
#include "common/protocol/limits.h"
#include "node/schedule/locking/granules.h"
#include "tests/unit/lock_rig.h"

/* Like the chapter's figure 12.20: a record is reached by its type or by an index. */
#define GRAPH "portion: db\ntype: portion\nindex: portion\nr1: type index\nr2: type index\n"

static struct arena arena;
static struct keyspace keyspace = {.name = "g", .prefix = {"g:", 2}};

static void start(void)
{
    struct error error;
    cr_assert(
        graph_file_parse(&keyspace.graph, "g", SLICE(GRAPH), keyspace.prefix, &arena, &error));
    rig_settings.keyspaces = &keyspace;
    rig_settings.keyspace_count = 1;
    rig_start(DEADLOCK_DETECT);
}

static void stop(void)
{
    rig_stop();
    arena_free(&arena);
}

static void unlock(unsigned txn, const char *name)
{
    cr_assert(two_phase_locking_holds(rig_nodes[0], rig_txns[txn].locking_txns[0], slice_of(name)));
    two_phase_locking_unlock(rig_nodes[0], rig_txns[txn].locking_txns[0], slice_of(name));
}

static void roll_back(unsigned txn, uint64_t visit)
{
    two_phase_locking_roll_back(rig_nodes[0], rig_txns[txn].locking_txns[0], visit);
}

static bool may(unsigned txn, uint8_t flags, const char *stored_key)
{
    struct access access = {.flags = flags, .key = slice_of(stored_key)};
    return rig_ask_one(txn, access, WAIT_HELD_ONLY) == GRANT_NOW;
}

TestSuite(granules, .init = start, .fini = stop);

Test(granules, an_access_takes_intention_locks_on_every_prefix)
{
    cr_assert(rig_read(1, "ka:b:1") && rig_write(1, "ka:c") && rig_write(1, "ta:token"));
    cr_assert_str_eq(rig_show_txn(1), "node IX, prefix a: IX, prefix a:b: IS, key a:b:1 S, "
                                      "key a:c X, token a:token X");
}

Test(granules, a_key_that_ends_in_a_colon_is_not_its_prefix)
{
    cr_assert(rig_write(1, "ka:") && rig_write(2, "ka:1"));
    cr_assert(!rig_lock(3, "a:", LOCK_S));
}

Test(granules, a_range_keeps_out_the_writers_of_its_prefix_only)
{
    cr_assert(rig_access(1, ACCESS_RANGE, "a:b:c") && rig_access(1, ACCESS_MATCH, "m:x*:y"));
    cr_assert_str_eq(rig_show_txn(1), "node IS, prefix a: IS, prefix a:b: S, prefix m: S");
    cr_assert(rig_write(2, "ka:c:1") && rig_read(2, "ka:b:1"));
    cr_assert(!rig_write(2, "ka:b:new"));
}

Test(granules, counting_excludes_writers_and_flushall_excludes_all)
{
    cr_assert(rig_access(1, ACCESS_COUNT, "") && rig_access(2, ACCESS_SCAN, "*"));
    cr_assert(!rig_write(3, "ka") && !rig_access(4, ACCESS_FLUSHALL, ""));
    rig_end(1);
    cr_assert(!rig_txns[3].waiting);
    rig_end(3);
    cr_assert(rig_txns[4].waiting);
    rig_end(2);
    cr_assert(!rig_txns[4].waiting);
}

Test(granules, a_request_takes_each_granule_once_in_the_mode_that_all_its_accesses_need)
{
    struct access accesses[] = {
        {.key = SLICE("ka:1")},
        {.flags = ACCESS_WRITE, .key = SLICE("ka:2")},
        {.kind = ACCESS_RANGE, .key = SLICE("a:"), .pairs.prefix_size = 2},
    };
    cr_assert(rig_write(1, "ka:3"));
    cr_assert_eq(rig_ask(2, (struct access_list){accesses, 3}, WAIT_BLOCK), GRANT_LATER);
    cr_assert_str_eq(rig_show_txn(2), "node IX");
    rig_end(1);
    cr_assert_str_eq(rig_show_txn(2), "node IX, prefix a: SIX, key a:1 S, key a:2 X");
}

Test(granules, a_key_of_colons_takes_few_locks_and_is_still_covered_by_a_deep_prefix)
{
    static char key[LIMIT_KEY_BYTES + 2] = "k";
    memset(key + 1, ':', LIMIT_KEY_BYTES);
    cr_assert(rig_write(1, key));
    cr_assert_eq(two_phase_locking_list(rig_nodes[0], &arena).count, GRANULES_DEEPEST_PREFIX + 2);
    cr_assert(!rig_lock(2, key + 100, LOCK_S));
}

Test(granules, in_a_graph_a_reader_needs_one_parent_and_a_writer_all)
{
    cr_assert(rig_read(1, "kg:r1") && rig_write(2, "kg:r2"));
    cr_assert_str_eq(rig_show_txn(1), "node IS, prefix g: IS, group g:db IS, group g:portion IS, "
                                      "group g:type IS, key g:r1 S");
    cr_assert_str_eq(rig_show_txn(2), "node IX, prefix g: IX, group g:db IX, group g:index IX, "
                                      "group g:portion IX, group g:type IX, key g:r2 X");
}

Test(granules, a_reader_goes_through_the_parent_that_it_holds)
{
    cr_assert(rig_lock(1, "g:type", LOCK_X) && rig_lock(2, "g:index", LOCK_S));
    cr_assert(rig_read(2, "kg:r1"));
    cr_assert(!rig_write(1, "kg:r2"), "a shared lock on either parent keeps writers out");
}

Test(granules, example_12_5_adding_a_record_locks_its_type_and_its_index)
{
    cr_assert(rig_lock(1, "g:db", LOCK_IX) && rig_lock(1, "g:portion", LOCK_IX));
    cr_assert(rig_lock(1, "g:type", LOCK_X) && rig_lock(1, "g:index", LOCK_X));
    cr_assert_str_eq(rig_show_txn(1), "node IX, prefix g: IX, group g:db IX, group g:index X, "
                                      "group g:portion IX, group g:type X");
    cr_assert(may(1, ACCESS_WRITE, "kg:r1"));

    /* Nobody can see the record half added, by either path or from above. */
    cr_assert(!rig_lock(2, "g:index", LOCK_S) && !rig_read(3, "kg:r1"));
    cr_assert(!rig_lock(4, "g:portion", LOCK_S));
}

Test(granules, nowait_leaves_no_trace)
{
    cr_assert(rig_write(1, "ka:b:1") && rig_read(2, "ka:2"));
    struct access lock = {.kind = ACCESS_LOCK, .lock_mode = LOCK_X, .key = SLICE("a:b:1")};
    cr_assert_eq(rig_ask_one(2, lock, WAIT_NOWAIT), GRANT_REFUSED);
    cr_assert_str_eq(rig_show_txn(2), "node IS, prefix a: IS, key a:2 S");
    cr_assert_str_eq(rig_show_key(0, "a:b:1"), "1:X");
}

Test(granules, rolling_back_restores_earlier_modes_and_serves_the_waiters)
{
    cr_assert(rig_read(1, "ka:1"));
    uint64_t point = rig_txns[1].visits;
    cr_assert(rig_write(1, "ka:1") && rig_write(1, "kb:1") && !rig_read(2, "ka:1"));
    roll_back(1, point);
    cr_assert_str_eq(rig_show_txn(1), "node IS, prefix a: IS, key a:1 S");
    cr_assert(!rig_txns[2].waiting);
}

Test(granules, a_downgrade_frees_an_upgrader_that_is_not_the_first)
{
    cr_assert(rig_lock(1, "r", LOCK_S) && rig_lock(1, "r", LOCK_SIX));
    cr_assert(rig_lock(2, "r", LOCK_IS) && rig_lock(3, "r", LOCK_IS));
    cr_assert(!rig_lock(2, "r", LOCK_SIX) && !rig_lock(3, "r", LOCK_S));
    roll_back(1, 1);
    cr_assert(rig_txns[2].waiting && !rig_txns[3].waiting);
}

Test(granules, unlocking_a_granule_unlocks_what_lies_below_it)
{
    cr_assert(rig_write(1, "ka:b:1") && rig_write(1, "ka:b:") && rig_read(1, "ka:c"));
    cr_assert(rig_write(1, "kg:r1") && !rig_read(2, "ka:b:1"));
    unlock(1, "a:b:");
    unlock(1, "g:index");
    cr_assert_str_eq(rig_show_txn(1), "node IX, prefix a: IX, prefix g: IX, group g:db IX, "
                                      "group g:portion IX, group g:type IX, key a:c S");
    cr_assert(!rig_txns[2].waiting);
    unlock(1, "g:");
    cr_assert_str_eq(rig_show_txn(1), "node IX, prefix a: IX, key a:c S");
}

Test(granules, after_an_unlock_only_held_and_implied_rights_remain)
{
    cr_assert(rig_lock(1, "x:", LOCK_X) && rig_lock(1, "s:", LOCK_S) && rig_read(1, "kread"));
    cr_assert(rig_lock(1, "g:type", LOCK_X) && rig_write(1, "kgone"));
    unlock(1, "gone");
    cr_assert(may(1, ACCESS_WRITE, "kx:y:1") && may(1, 0, "ks:1") && may(1, 0, "kread"));
    cr_assert(!may(1, ACCESS_WRITE, "ks:1") && !may(1, ACCESS_WRITE, "kread"));
    cr_assert(!may(1, 0, "kgone") && !may(1, 0, "knew"));
    cr_assert(may(1, 0, "kg:r1") && !may(1, ACCESS_WRITE, "kg:r1"));
}

Test(granules, a_prefix_is_locked_on_every_node_that_may_hold_its_keys)
{
    cr_assert_eq(granules_ranges(&rig_settings, SLICE("a:")), node_set_all(RIG_NODES));
    cr_assert_eq(granules_ranges(&rig_settings, SLICE("g:type")), node_set_all(RIG_NODES));
    cr_assert_eq(granules_ranges(&rig_settings, SLICE("{a}:")),
                 granules_ranges(&rig_settings, SLICE("a")));
    keyspace.pinned = true;
    keyspace.node = 1;
    cr_assert_eq(granules_ranges(&rig_settings, SLICE("g:x:")), node_set_of(1));
    cr_assert_eq(granules_ranges(&rig_settings, SLICE("g:type")), node_set_of(1));
}
