/* The lock table's order of service, and the policies that prevent deadlocks. */
#include <criterion/criterion.h>
#include <stdio.h>

#include "tests/unit/lock_rig.h"

static void start_detect(void)
{
    rig_start(DEADLOCK_DETECT);
}

static void start_wound_wait(void)
{
    rig_start(DEADLOCK_WOUND_WAIT);
}

static void start_wait_die(void)
{
    rig_start(DEADLOCK_WAIT_DIE);
}

static void start_no_wait(void)
{
    rig_start(DEADLOCK_NO_WAIT);
}

static micros tick(micros now)
{
    return two_phase_locking_tick(rig_nodes[0], now);
}

/* Planned writers of one key, each older than the one before. */
static void queue_up_youngest_first(void)
{
    for (unsigned txn = RIG_TXNS; txn > 0; txn--) {
        rig_txns[txn].planned = true;
        rig_write(txn, "khot");
    }
}

TestSuite(lock_table, .init = start_detect, .fini = rig_stop);

Test(lock_table, modes_combine_as_in_tables_1_and_2)
{
    static const enum lock_mode order[] = {LOCK_NL, LOCK_IS, LOCK_IX, LOCK_SIX, LOCK_S, LOCK_X};
    static const char *const compatible[] = {"tttttt", "tttttf", "tttfff",
                                             "ttffff", "ttfftf", "tfffff"};
    static const char *const converted[] = {"012345", "112345", "222335",
                                            "333335", "443345", "555555"};
    for (size_t i = 0; i < LOCK_MODES; i++) {
        for (size_t j = 0; j < LOCK_MODES; j++) {
            cr_assert_eq(lock_mode_compatible(order[i], order[j]), compatible[i][j] == 't');
            cr_assert_eq(lock_mode_convert(order[i], order[j]), order[converted[i][j] - '0']);
        }
    }
}

Test(lock_table, readers_share_and_do_not_pass_a_waiting_writer)
{
    cr_assert(rig_read(1, "ka") && rig_read(2, "ka"));
    cr_assert(!rig_write(3, "ka") && !rig_read(4, "ka"));
    rig_end(1);
    cr_assert_str_eq(rig_show_key(0, "a"), "2:S | 3:X 4:S");
    two_phase_locking_release_all(rig_nodes[0], rig_txns[2].locking_txns[0]);
    cr_assert(!rig_txns[3].waiting && rig_txns[4].waiting);
    rig_end(3);
    cr_assert(!rig_txns[4].waiting);
}

Test(lock_table, a_holder_converts_ahead_of_the_queue_and_never_waits_for_itself)
{
    cr_assert(rig_read(1, "ka") && !rig_write(2, "ka"));
    cr_assert(rig_write(1, "ka") && rig_read(1, "ka") && rig_write(1, "ka"));
}

Test(lock_table, a_newcomer_must_suit_the_total_mode_and_not_only_the_granted_ones)
{
    cr_assert(rig_read(1, "ka") && rig_read(2, "ka") && !rig_write(1, "ka"));
    cr_assert(!rig_read(3, "ka"));
    cr_assert_str_eq(rig_show_key(0, "a"), "1:S>X 2:S | 3:S");
}

Test(lock_table, upgraders_stand_where_they_can_be_served)
{
    for (unsigned txn = 1; txn <= 3; txn++)
        cr_assert(rig_lock(txn, "r", LOCK_IS));
    cr_assert(rig_lock(4, "r", LOCK_IX));
    cr_assert(!rig_lock(1, "r", LOCK_X) && !rig_lock(2, "r", LOCK_S) && !rig_lock(3, "r", LOCK_S));
    cr_assert_str_eq(rig_show_key(0, "r"), "3:IS>S 2:IS>S 1:IS>X 4:IX");
    rig_end(4);
    cr_assert_str_eq(rig_show_key(0, "r"), "1:IS>X 2:S 3:S");
}

Test(lock_table, one_transaction_holds_and_converts_very_many_locks)
{
    bool granted = true;
    for (unsigned i = 0; i < 200000; i++) {
        char key[16];
        snprintf(key, sizeof key, "k%u", i);
        granted = granted && rig_read(1, key) && rig_write(1, key);
    }
    cr_assert(granted);
    cr_assert(!rig_read(2, "k123456"));
}

TestSuite(wound_wait, .init = start_wound_wait, .fini = rig_stop);

Test(wound_wait, a_victim_learns_who_wounded_it_and_for_which_key)
{
    cr_assert(rig_write(2, "ka\n") && !rig_read(1, "ka\n"));
    cr_assert_str_eq(rig_txns[2].why,
                     "wounded by the older transaction n1.0.1, which needs key \"a\\x0a\"");
    rig_end(2);
    cr_assert(!rig_txns[1].waiting);
}

Test(wound_wait, a_conversion_that_gets_in_the_way_of_an_older_waiter_is_wounded)
{
    cr_assert(rig_write(1, "ka") && rig_read(3, "kb") && !rig_access(2, ACCESS_COUNT, ""));
    cr_assert_eq(rig_victims, 0);
    cr_assert(!rig_write(3, "kb"));
    cr_assert(rig_txns[3].why[0]);
}

Test(wound_wait, an_older_request_overtakes_a_younger_waiter_without_a_wound)
{
    rig_txns[3].planned = true;
    cr_assert(rig_read(2, "ka") && !rig_write(3, "ka"));
    cr_assert(rig_read(1, "ka"));
    cr_assert_eq(rig_victims, 0);
}

Test(wound_wait, a_rerun_waits_for_its_predecessor)
{
    rig_txns[1].age = rig_txns[2].age = 7;
    cr_assert(rig_write(1, "ka") && !rig_write(2, "ka"));
    rig_end(1);
    cr_assert(!rig_txns[2].waiting && rig_victims == 0);
}

Test(wound_wait, a_long_planned_queue_that_moves_wounds_nobody)
{
    queue_up_youngest_first();
    for (unsigned txn = RIG_TXNS; txn > 0; txn--) {
        tick((RIG_TXNS - txn) * MILLISECOND);
        cr_assert(!rig_txns[txn].waiting);
        rig_end(txn);
    }
    cr_assert_eq(rig_victims, 0);
    cr_assert_eq(tick(10 * SECOND), NEVER);
}

Test(wound_wait, a_long_planned_queue_that_stalls_wounds_only_the_holder)
{
    queue_up_youngest_first();
    micros due = tick(0);
    cr_assert_eq(tick(due - 1), due);
    cr_assert_eq(rig_victims, 0);
    cr_assert_eq(tick(due), NEVER);
    cr_assert(rig_victims == 1 && rig_txns[RIG_TXNS].why[0]);
    rig_end(RIG_TXNS);
    cr_assert(!rig_txns[1].waiting);
}

TestSuite(wait_die, .init = start_wait_die, .fini = rig_stop);

Test(wait_die, the_older_waits_and_the_younger_dies)
{
    cr_assert(rig_write(2, "ka") && !rig_write(1, "ka"));
    cr_assert_eq(rig_victims, 0);
    cr_assert(!rig_read(3, "ka"));
    cr_assert_str_eq(rig_txns[3].why,
                     "wait-die: too young to wait for n1.0.2, which is ahead at key \"a\"");
}

Test(wait_die, an_older_waiter_ahead_counts_like_a_holder)
{
    cr_assert(rig_read(3, "ka") && !rig_write(1, "ka") && !rig_read(2, "ka"));
    cr_assert(rig_victims == 1 && rig_txns[2].why[0]);
}

Test(wait_die, a_planned_transaction_dies_only_when_its_lock_stalls)
{
    rig_txns[2].planned = true;
    cr_assert(rig_write(1, "ka") && !rig_write(2, "ka"));
    micros due = tick(0);
    cr_assert_eq(rig_victims, 0);
    tick(due);
    cr_assert(rig_txns[2].why[0]);
}

TestSuite(no_wait, .init = start_no_wait, .fini = rig_stop);

Test(no_wait, an_interactive_transaction_dies_at_once_and_a_planned_one_queues)
{
    rig_txns[3].planned = true;
    cr_assert(rig_write(2, "ka") && !rig_read(1, "ka") && !rig_read(3, "ka"));
    cr_assert_str_eq(rig_txns[1].why,
                     "no-wait: would have to wait for n1.0.2, which is ahead at key \"a\"");
    cr_assert_eq(tick(SECOND), NEVER);
    cr_assert_eq(rig_victims, 1);
}
