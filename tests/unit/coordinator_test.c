/* The coordinator's core among three scripted members. Each test reads what the first hears. */
#include <criterion/criterion.h>
#include <inttypes.h>

#include "common/protocol/message.h"
#include "common/util/memory.h"
#include "coordinator/coordinator.h"

enum {
    EPOCH = 5,
    MEMBERS = 3,
};

static struct coordinator *coordinator;
static struct buffer heard;

static void note_decisions(struct decision_list list)
{
    for (size_t i = 0; i < list.count; i++)
        buffer_printf(&heard, " %s %" PRIu64, list.items[i].commit ? "commit" : "abort",
                      list.items[i].txn);
}

static void note(void *context, node_id member, struct slice messages)
{
    (void)context;
    struct codec_reader reader = {0};
    struct message message;
    while (member == 0 && message_decode(&message, &messages, &reader)) {
        buffer_printf(&heard, "[%s", message_type_name(message.type));
        if (message.type == MESSAGE_BATCH)
            note_decisions(message.batch.decisions);
        else if (message.type == MESSAGE_NEW_COOR)
            note_decisions(message.new_coor.decisions);
        else if (message.type == MESSAGE_STABLE)
            buffer_printf(&heard, " %" PRIu64, message.stable.stable.sequence);
        else if (message.type == MESSAGE_DOWN)
            buffer_printf(&heard, " %s", node_set_name(message.down.nodes).text);
        else if (message.type == MESSAGE_WAITS_REQUEST && message.waits_request != WAITS_ALL)
            buffer_printf(&heard, " since %" PRIu64, message.waits_request);
        else if (message.type == MESSAGE_DETECT_RESULT && message.detect_result.resolutions.count)
            buffer_printf(&heard, " abort %" PRIu64,
                          message.detect_result.resolutions.items[0].txn);
        buffer_printf(&heard, "]");
    }
    codec_reader_free(&reader);
}

static void expect(const char *messages)
{
    coordinator_end_turn(coordinator);
    buffer_printf(&heard, "%s", "");
    cr_assert_str_eq(heard.data, messages);
    buffer_clear(&heard);
}

static void say(node_id member, struct message message)
{
    struct buffer bytes = {0};
    message_encode(&message, &bytes);
    cr_assert(coordinator_receive(coordinator, member, buffer_slice(&bytes)));
    buffer_free(&bytes);
}

static void say_ok(txn_id txn, txn_id father)
{
    say(0, (struct message){MESSAGE_OK, .ok = {txn, 3, {&father, father != 0}, {0}}});
}

static void say_ack(node_id member, uint64_t sequence)
{
    say(member, (struct message){MESSAGE_ACK, .ack.stored = {EPOCH, sequence}});
}

static void say_report(node_id member, struct batch_id last, struct decision decision)
{
    struct decision_snapshot snapshot = {.last = last, .decisions = {&decision, decision.txn != 0}};
    say(member, (struct message){MESSAGE_REPORT, .report.snapshot = snapshot});
}

static void say_wound(node_id member, txn_id txn)
{
    say(member, (struct message){MESSAGE_WOUND, .wound = {&txn, txn != 0}});
}

/* n4 is outside the view. */
static void elect(void)
{
    struct coordinator_options options = {
        .view = {.epoch = EPOCH, .members = node_set_all(MEMBERS)},
        .node_count = MEMBERS + 1,
        .failure_timeout = SECOND,
        .send = note,
    };
    coordinator = coordinator_create(&options, 0);
    NODE_SET_EACH(member, options.view.members)
        coordinator_link_up(coordinator, member);
    expect("[elected]");
}

static void all_store(uint64_t sequence)
{
    NODE_SET_EACH(member, node_set_all(MEMBERS))
        say_ack(member, sequence);
}

static void lead(void)
{
    elect();
    NODE_SET_EACH(member, node_set_all(MEMBERS))
        say_report(member, (struct batch_id){0}, (struct decision){0});
    NODE_SET_EACH(member, node_set_all(MEMBERS))
        say_wound(member, 0);
    expect("[down n4][new-coor]");
    all_store(0);
    expect("[stable 0]");
}

static void retire(void)
{
    coordinator_destroy(coordinator);
    buffer_free(&heard);
}

TestSuite(leading, .init = lead, .fini = retire);
TestSuite(takeover, .init = elect, .fini = retire);

Test(leading, a_batch_is_stable_only_when_every_member_has_it)
{
    say_ok(1, 0);
    expect("[batch commit 1]");
    say_ack(0, 1);
    say_ack(1, 1);
    expect("");
    say_ack(2, 1);
    expect("[stable 1]");
}

Test(leading, decisions_gather_while_the_last_batch_is_not_stable)
{
    say_ok(1, 0);
    expect("[batch commit 1]");
    say_ok(2, 0);
    expect("");
    say_ok(3, 0);
    all_store(1);
    expect("[stable 1][batch commit 2 commit 3]");
}

Test(leading, a_chain_commits_in_one_batch_fathers_first)
{
    say_ok(3, 2);
    say_ok(2, 1);
    expect("");
    say_ok(1, 0);
    expect("[batch commit 1 commit 2 commit 3]");
}

Test(leading, the_first_of_ok_and_kill_wins)
{
    say_ok(1, 0);
    say(1, (struct message){MESSAGE_KILL, .kill = 1});
    say(1, (struct message){MESSAGE_KILL, .kill = 2});
    say_ok(2, 0);
    expect("[batch commit 1 abort 2]");
}

Test(leading, the_child_of_an_aborted_father_waits_for_its_own_kill)
{
    say(1, (struct message){MESSAGE_KILL, .kill = 1});
    say_ok(2, 1);
    expect("[batch abort 1]");
    say(1, (struct message){MESSAGE_KILL, .kill = 2});
    all_store(1);
    expect("[stable 1][batch abort 2]");
}

Test(takeover, keeps_last_commit_then_aborts_kills_and_wounds_then_grants_oks)
{
    say(0, (struct message){MESSAGE_KILL, .kill = 1});
    say(0, (struct message){MESSAGE_KILL, .kill = 2});
    say_ok(3, 0);
    say_ok(4, 1);
    say_report(0, (struct batch_id){4, 6}, (struct decision){0});
    say_report(1, (struct batch_id){4, 7}, (struct decision){1, true, .unsettled_nodes = 3});
    expect("");
    say_report(2, (struct batch_id){4, 6}, (struct decision){0});
    expect("[down n4]");

    say_wound(0, 1);
    say_wound(1, 3);
    expect("");
    say_wound(2, 0);
    expect("[new-coor commit 1 abort 2 abort 3]");
    all_store(0);
    expect("[stable 0][batch commit 4]");
}

Test(takeover, a_commit_from_an_epoch_that_was_not_kept_stays_dropped)
{
    say_report(0, (struct batch_id){2, 9}, (struct decision){1, true, .unsettled_nodes = 3});
    say_report(1, (struct batch_id){4, 0}, (struct decision){0});
    say_report(2, (struct batch_id){4, 0}, (struct decision){0});
    NODE_SET_EACH(member, node_set_all(MEMBERS))
        say_wound(member, member == 0);
    expect("[down n4][new-coor abort 1]");
}

/* Member `member` has one key, which `holder` has locked and `waiter` waits for; or nothing. */
static void say_waits(node_id member, txn_id holder, txn_id waiter)
{
    struct lock_entry entries[] = {{holder, .granted = LOCK_X},
                                   {waiter, .blocked = LOCK_X, .cost = waiter}};
    struct lock_snapshot lock = {member, {GRANULE_KEY, SLICE("k")}, entries, COUNT_OF(entries)};
    say(member, (struct message){MESSAGE_WAITS, .waits = {70 + member, 0, {&lock, waiter != 0}}});
}

static void say_cycle(void)
{
    say_waits(0, 1, 2);
    say_waits(1, 2, 3);
    say_waits(2, 3, 1);
}

static void see_cycle_once(void)
{
    lead();
    say(1, (struct message){MESSAGE_DETECT_REQUEST, .detect_request = 1});
    expect("[waits-request]");
    say_cycle();
    expect("[waits-request since 70]");
}

Test(coordinator, a_cycle_across_nodes_is_cut_once_a_second_poll_confirms_it)
{
    see_cycle_once();
    say_cycle();
    expect("[detect-result abort 1]");
}

Test(coordinator, a_cycle_whose_waits_never_existed_together_aborts_nobody)
{
    see_cycle_once();
    say_waits(0, 0, 0);
    say_waits(1, 2, 3);
    say_waits(2, 3, 1);
    expect("[detect-result]");
}

Test(coordinator, a_request_during_a_round_gets_the_next_one)
{
    see_cycle_once();
    say(0, (struct message){MESSAGE_DETECT_REQUEST, .detect_request = 1});
    expect("");
    say_cycle();
    expect("[detect-result abort 1][waits-request]");
}
