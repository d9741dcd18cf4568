/* Deadlock detection: the examples of Park's paper and of the chapter, and a brute-force oracle. */
#include <criterion/criterion.h>

#include "common/deadlock/cost.h"
#include "common/deadlock/detector.h"
#include "common/util/memory.h"
#include "node/schedule/locking/detection.h"
#include "tests/unit/lock_rig.h"

static struct arena arena;

static void start(void)
{
    rig_start(DEADLOCK_DETECT);
}

static void stop(void)
{
    rig_stop();
    arena_free(&arena);
}

TestSuite(detector, .init = start, .fini = stop);

Test(detector, example_3_1_a_blocked_conversion_stays_among_the_holders)
{
    cr_assert(rig_lock(1, "R1", LOCK_IS) && rig_lock(2, "R1", LOCK_IX));
    cr_assert(!rig_lock(3, "R1", LOCK_S) && !rig_lock(4, "R1", LOCK_X));
    cr_assert(!rig_lock(1, "R1", LOCK_S));
    cr_assert_str_eq(rig_show_key(0, "R1"), "1:IS>S 2:IX | 3:S 4:X");
    cr_assert_eq(rig_detect(), 0);
    rig_end(2);
    cr_assert_str_eq(rig_show_key(0, "R1"), "3:S 1:S | 4:X");
}

/* R1 is on the first node, and R2 on `other`. */
static void build_example_4_1(node_id other)
{
    cr_assert(rig_lock(4, "R1", LOCK_IS) && rig_lock(3, "R1", LOCK_IX));
    cr_assert(rig_lock(2, "R1", LOCK_IS) && rig_lock(1, "R1", LOCK_IX));
    cr_assert(rig_lock_on(7, other, "R2", LOCK_IS));
    rig_lock(2, "R1", LOCK_S);
    rig_lock(1, "R1", LOCK_S);
    rig_lock(5, "R1", LOCK_IX);
    rig_lock(6, "R1", LOCK_S);
    rig_lock(7, "R1", LOCK_IX);
    rig_lock_on(8, other, "R2", LOCK_X);
    rig_lock_on(9, other, "R2", LOCK_IX);
    rig_lock_on(3, other, "R2", LOCK_S);
    rig_lock_on(4, other, "R2", LOCK_X);
    cr_assert_str_eq(rig_show_key(0, "R1"), "1:IX>SIX 2:IS>S 3:IX 4:IS | 5:IX 6:S 7:IX");
    cr_assert_str_eq(rig_show_key(other, "R2"), "7:IS | 8:X 9:IX 3:S 4:X");
}

Test(detector, example_4_1_ends_with_a_reordering_and_no_abort)
{
    for (node_id other = 0; other < 2; other++) {
        for (unsigned txn = 1; txn <= 9; txn++)
            rig_txns[txn].cost = 10;
        build_example_4_1(other);
        cr_assert_eq(rig_detect(), 1);
        cr_assert_eq(rig_victims, 0);
        cr_assert_str_eq(rig_show_key(other, "R2"), "9:IX 7:IS | 3:S 8:X 4:X");
        cr_assert_eq(rig_detect(), 0);
        rig_stop();
        start();
    }
}

Test(detector, example_4_1_ends_with_an_abort_if_delaying_t8_is_dearer)
{
    for (unsigned txn = 1; txn <= 9; txn++)
        rig_txns[txn].cost = txn == 8 ? 11 : txn == 7 ? 5 : 10;
    build_example_4_1(0);
    cr_assert_eq(rig_detect(), 1);
    cr_assert(rig_victims == 1 && rig_txns[7].why[0]);
}

Test(detector, example_5_1_aborts_t2_alone_whichever_cycle_is_found_first)
{
    for (unsigned variant = 0; variant < 4; variant++) {
        node_id other = variant & 1;
        rig_txns[1].cost = 6;
        rig_txns[2].cost = 4;
        rig_txns[3].cost = 1;
        cr_assert(rig_lock(1, "R1", LOCK_S));
        cr_assert(rig_lock_on(variant & 2 ? 2 : 3, other, "R2", LOCK_S));
        cr_assert(rig_lock_on(variant & 2 ? 3 : 2, other, "R2", LOCK_S));
        rig_lock(2, "R1", LOCK_X);
        rig_lock(3, "R1", LOCK_S);
        rig_lock_on(1, other, "R2", LOCK_X);

        cr_assert_eq(rig_detect(), 1);
        cr_assert(rig_victims == 1 && rig_txns[2].why[0]);
        rig_end(2);
        cr_assert_str_eq(rig_show_key(0, "R1"), "3:S 1:S");
        cr_assert_str_eq(rig_show_key(other, "R2"), "3:S | 1:X");
        rig_stop();
        start();
    }
}

/* Figure J, whose transactions wait for two items at once. Each item's holder comes first. */
static struct waits figure_j(bool t31_waits_for_c)
{
    static const struct {
        const char *name;
        txn_id txns[3];
    } items[] = {
        {"A", {31, 27, 30}}, {"B", {27}},     {"C", {28, 27, 31}}, {"D", {32, 29}},
        {"E", {31, 29, 33}}, {"F", {33, 32}}, {"H", {29, 28}},     {"G", {30, 28}},
        {"I", {32}},         {"M", {28}},
    };
    struct waits waits = {arena_alloc(&arena, COUNT_OF(items) * sizeof *waits.locks), 0};
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        struct lock_snapshot *lock = &waits.locks[waits.count++];
        lock->granule = (struct granule){GRANULE_KEY, slice_of(items[i].name)};
        lock->entries = arena_alloc(&arena, 3 * sizeof *lock->entries);
        lock->entries[lock->count++] = (struct lock_entry){items[i].txns[0], .granted = LOCK_X};
        for (size_t j = 1; j < 3; j++) {
            txn_id txn = items[i].txns[j];
            if (txn && (txn != 31 || t31_waits_for_c))
                lock->entries[lock->count++] =
                    (struct lock_entry){txn, .blocked = LOCK_X, .cost = txn == 31 ? 1 : 2};
        }
    }
    return waits;
}

Test(detector, example_12_11_has_no_deadlock_until_t31_asks_for_c)
{
    cr_assert_eq(detector_resolve(figure_j(false), &arena).count, 0);
    struct resolution_list resolutions = detector_resolve(figure_j(true), &arena);
    cr_assert(resolutions.count == 1 && resolutions.items[0].txn == 31);
    struct slice why = resolutions.items[0].why;
    cr_assert(
        slice_equal(why, SLICE("deadlock: n1.0.31 waits for key \"C\" on n1, held by n1.0.28, "
                               "which waits for key \"G\" on n1, held by n1.0.30, "
                               "which waits for key \"A\" on n1, held by n1.0.31")),
        "%.*s", (int)why.size, why.data);
}

static void build_example_12_12(void)
{
    cr_assert(rig_read(34, "kA") && rig_write(35, "kB"));
    cr_assert(!rig_read(34, "kB") && !rig_write(35, "kA"));
}

Test(detector, example_12_12_two_phase_transactions_deadlock_and_every_policy_ends_it)
{
    for (enum deadlock_policy policy = 0; policy < DEADLOCK_POLICIES; policy++) {
        rig_stop();
        rig_start(policy);
        cr_assert(rig_read(34, "kA") && rig_write(35, "kB") && !rig_read(34, "kB"));
        if (rig_victims == 0)
            cr_assert(!rig_write(35, "kA"));
        two_phase_locking_detect(rig_nodes[0]);

        unsigned victim = policy == DEADLOCK_NO_WAIT ? 34 : 35;
        cr_assert(rig_victims == 1 && rig_txns[victim].why[0]);
        rig_end(victim);
        cr_assert(!rig_txns[34 + 35 - victim].waiting);
    }
}

Test(detector, of_thousands_of_upgraders_the_dearest_survives_one_pass)
{
    for (unsigned txn = 1; txn <= RIG_TXNS; txn++) {
        rig_txns[txn].cost = txn == 1234 ? 2 : 1;
        rig_read(txn, "khot");
    }
    for (unsigned txn = 1; txn <= RIG_TXNS; txn++)
        rig_write(txn, "khot");
    cr_assert_eq(rig_detect(), RIG_TXNS - 1);
    cr_assert(!rig_txns[1234].why[0]);
}

Test(detector, a_resolution_is_void_once_its_wait_has_ended)
{
    build_example_12_12();
    struct resolution_list resolutions = detector_resolve(rig_list_waits(&arena), &arena);
    rig_end(34);
    cr_assert(rig_read(36, "kC") && !rig_write(35, "kC"));
    cr_assert_eq(two_phase_locking_resolve(rig_nodes[0], resolutions), 0);
    cr_assert_eq(rig_victims, 0);
}

Test(detector, a_second_poll_leaves_out_what_has_changed_since_the_first)
{
    cr_assert(rig_read(1, "ka") && !rig_write(2, "ka"));
    uint64_t clock = UINT64_MAX;
    two_phase_locking_list_waits(rig_nodes[0], &clock, &arena);
    cr_assert(!rig_write(3, "ka"));
    struct waits waits = two_phase_locking_list_waits(rig_nodes[0], &clock, &arena);
    cr_assert(waits.count == 1 && waits.locks[0].count == 2);
}

Test(detector, costs_rise_with_each_loss_until_they_outweigh_any_stated_cost)
{
    cr_assert(cost_raise(0, 0) == 0 && cost_raise(0, 1) == 1 && cost_raise(5, 2) == 23);
    cr_assert_gt(cost_raise(0, 30), COST_MAX_STATED);
    cr_assert_eq(cost_raise(COST_MAX_STATED, UINT64_MAX), COST_CEILING);
}

/* Lets time pass until the next periodic pass has run, and returns how long that took. */
static micros await_pass(micros *now)
{
    micros period = two_phase_locking_tick(rig_nodes[0], *now) - *now;
    size_t before = rig_detect_requests;
    two_phase_locking_tick(rig_nodes[0], *now += period);
    cr_assert_eq(rig_detect_requests, before + 1);
    return period;
}

Test(detector, the_period_halves_while_deadlocks_are_found_and_doubles_while_none_is)
{
    micros now = 0;
    cr_assert_eq(two_phase_locking_tick(rig_nodes[0], now), NEVER);
    for (micros period = DETECTION_LONGEST_PERIOD; period > MILLISECOND / 8; period /= 2) {
        build_example_12_12();
        cr_assert_eq(await_pass(&now), period > MILLISECOND ? period : DETECTION_SHORTEST_PERIOD);
        cr_assert(rig_txns[35].why[0]);
        rig_end(34);
        rig_end(35);
    }
    cr_assert(rig_write(1, "ka") && !rig_write(2, "ka"));
    for (micros period = DETECTION_SHORTEST_PERIOD; period < SECOND; period *= 2)
        cr_assert_eq(await_pass(&now), clock_earlier(period, DETECTION_LONGEST_PERIOD));
}

Test(detector, a_configured_period_stays_and_never_means_never)
{
    micros now = 0;
    rig_stop();
    rig_settings.detect_every = SECOND;
    start();
    build_example_12_12();
    cr_assert(await_pass(&now) == SECOND && await_pass(&now) == SECOND);

    rig_stop();
    rig_settings.detect_every = NEVER;
    start();
    build_example_12_12();
    cr_assert_eq(two_phase_locking_tick(rig_nodes[0], now), NEVER);
}

/* The oracle knows no graph. By Park's definition there is a deadlock if some transactions still
 * wait after all that can finish have finished, one after another. */

enum {
    MAX_TXNS = 10
};

static bool is_in_the_way(const struct lock_entry *other, const struct lock_entry *waiter)
{
    if (other == waiter || !other->txn)
        return false;
    if (waiter->granted)
        return !lock_mode_compatible(other->granted, waiter->blocked);
    if (!other->granted)
        return other < waiter;
    return !lock_mode_compatible(other->granted, waiter->blocked) ||
           !lock_mode_compatible(other->blocked, waiter->blocked);
}

/* Whether `txn` would be granted all that it waits for. */
static bool can_finish(struct waits waits, txn_id txn)
{
    for (const struct lock_snapshot *lock = waits.locks; lock < waits.locks + waits.count; lock++) {
        for (size_t i = 0; i < lock->count; i++) {
            const struct lock_entry *entry = &lock->entries[i];
            for (size_t j = 0; entry->txn == txn && entry->blocked && j < lock->count; j++) {
                if (is_in_the_way(&lock->entries[j], entry))
                    return false;
            }
        }
    }
    return true;
}

static void finish(struct waits waits, txn_id txn)
{
    for (const struct lock_snapshot *lock = waits.locks; lock < waits.locks + waits.count; lock++) {
        for (size_t i = 0; i < lock->count; i++) {
            if (lock->entries[i].txn == txn)
                lock->entries[i].txn = 0;
        }
    }
}

static bool oracle_sees_deadlock(void)
{
    struct waits waits = rig_list_waits(&arena);
    bool stuck = false;
    for (unsigned round = 0; round < MAX_TXNS; round++) {
        stuck = false;
        for (txn_id txn = 1; txn <= MAX_TXNS; txn++) {
            if (can_finish(waits, txn))
                finish(waits, txn);
            else
                stuck = true;
        }
    }
    arena_free(&arena);
    return stuck;
}

static uint64_t state;

static unsigned draw(unsigned bound)
{
    return (unsigned)(hash_number(hash_number(++state)) % bound);
}

static void build_random_table(void)
{
    static const char *const names[] = {"a", "b", "c", "d", "e"};
    unsigned txns = 2 + draw(MAX_TXNS - 1);
    unsigned resources = 1 + draw(COUNT_OF(names));
    unsigned nodes = 1 + draw(2);
    for (unsigned steps = draw(60); steps > 0; steps--) {
        unsigned txn = 1 + draw(txns);
        node_id node = draw(nodes);
        if (draw(20) == 0) {
            rig_end(txn);
        } else if (rig_txns[txn].waiting) {
            continue;
        } else if (rig_txns[txn].locking_txns[node] && draw(10) == 0) {
            two_phase_locking_roll_back(rig_nodes[node], rig_txns[txn].locking_txns[node], draw(4));
        } else {
            rig_txns[txn].cost = draw(8);
            rig_lock_on(txn, node, names[draw(resources)], 1 + draw(draw(2) ? 2 : LOCK_X));
        }
    }
}

Test(detector, agrees_with_the_oracle_on_random_tables_and_leaves_no_deadlock)
{
    size_t deadlocked = 0;
    size_t reorderings = 0;
    for (uint64_t seed = 0; seed < 20000; seed++) {
        state = seed << 32;
        build_random_table();
        bool expected = oracle_sees_deadlock();
        size_t resolutions = rig_detect();
        cr_assert_eq(resolutions > 0, expected, "seed %lu", seed);
        deadlocked += expected;
        reorderings += resolutions - rig_victims;

        for (unsigned txn = 1; txn <= MAX_TXNS; txn++) {
            if (rig_txns[txn].why[0])
                rig_end(txn);
        }
        cr_assert_not(oracle_sees_deadlock(), "seed %lu", seed);

        /* The real table agrees that all can now finish. */
        for (unsigned i = 0; i < MAX_TXNS * MAX_TXNS; i++) {
            if (!rig_txns[1 + i % MAX_TXNS].waiting)
                rig_end(1 + i % MAX_TXNS);
        }
        cr_assert_eq(rig_list_waits(&arena).count, 0, "seed %lu", seed);
        rig_stop();
        start();
    }
    cr_assert(deadlocked > 2000 && reorderings > 200, "%zu, %zu", deadlocked, reorderings);
}
