#include <criterion/criterion.h>

#include "common/protocol/decisions.h"

static const struct batch_id FIRST_BATCH = {1, 1};
static const struct batch_id SECOND_BATCH = {1, 2};

static void stabilize(struct decisions *decisions, struct batch_id mark)
{
    while (decisions_stabilize_next(decisions, mark))
        continue;
}

Test(decisions, last_commit_is_what_lies_past_the_stable_mark)
{
    struct decisions decisions = {0};
    decisions_add(&decisions, (struct decision){7, true, .unsettled_nodes = 1}, FIRST_BATCH);
    decisions_add(&decisions, (struct decision){8, true, .unsettled_nodes = 1}, SECOND_BATCH);
    stabilize(&decisions, FIRST_BATCH);
    cr_assert(decisions_is_stable(&decisions, decisions_find(&decisions, 7)));
    cr_assert_not(decisions_is_stable(&decisions, decisions_find(&decisions, 8)));
    decisions_free(&decisions);
}

Test(decisions, a_commit_stays_until_a_participant_that_was_down_has_settled_it)
{
    struct decisions decisions = {0};
    decisions_add(&decisions, (struct decision){7, true, .unsettled_nodes = 0x3}, FIRST_BATCH);
    decisions_add(&decisions, (struct decision){8, true, .unsettled_nodes = 0x5}, FIRST_BATCH);
    stabilize(&decisions, FIRST_BATCH);
    cr_assert_eq(decisions_settle(&decisions, (struct marks){.settled = FIRST_BATCH}, 0x3), 1);
    cr_assert_null(decisions_find(&decisions, 7));

    /* In a later epoch the third node is back, and the first is gone. */
    struct arena arena = {0};
    struct decision_snapshot snapshot = decisions_export(&decisions, true, &arena);
    snapshot.last = (struct batch_id){2, 0};
    decisions_adopt(&decisions, &snapshot);
    cr_assert_eq(decisions.commit_count, 1);
    stabilize(&decisions, snapshot.last);
    decisions_settle(&decisions, (struct marks){.settled = snapshot.last}, 0x6);
    cr_assert_eq(decisions.commit_count, 0);
    arena_free(&arena);
    decisions_free(&decisions);
}

Test(decisions, an_abort_stays_until_it_is_settled_and_below_the_low_water_mark)
{
    struct decisions decisions = {0};
    decisions_add(&decisions, (struct decision){.txn = 7}, FIRST_BATCH);
    decisions_add(&decisions, (struct decision){.txn = 9}, FIRST_BATCH);
    decisions_add(&decisions, (struct decision){.txn = 5}, SECOND_BATCH);
    stabilize(&decisions, SECOND_BATCH);
    decisions_settle(&decisions, (struct marks){.settled = FIRST_BATCH}, 0x1);
    decisions_drop_aborts(&decisions, (txn_id[MAX_NODES]){9});
    cr_assert_null(decisions_find(&decisions, 7));
    cr_assert_not_null(decisions_find(&decisions, 9));
    cr_assert_not_null(decisions_find(&decisions, 5));
    decisions_free(&decisions);
}

Test(decisions, a_snapshot_has_a_father_before_its_child_that_was_settled_first)
{
    txn_id father = 7;
    txn_id child = 8;
    struct decisions decisions = {0};
    decisions_add(&decisions, (struct decision){father, true, .unsettled_nodes = 0x5}, FIRST_BATCH);
    decisions_add(&decisions, (struct decision){child, true, .unsettled_nodes = 0x5}, FIRST_BATCH);
    stabilize(&decisions, FIRST_BATCH);
    decisions_settle(&decisions, (struct marks){.settled = FIRST_BATCH, .cited = {&father, 1}},
                     0x3);

    struct arena arena = {0};
    struct decision_list list = decisions_export(&decisions, true, &arena).decisions;
    cr_assert(list.count == 2 && list.items[0].txn == father && list.items[1].txn == child);
    arena_free(&arena);
    decisions_free(&decisions);
}
