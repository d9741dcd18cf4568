#include "node/member/takeover.h"

#include <inttypes.h>

#include "node/state.h"
#include "node/txn/ok.h"

void takeover_receive_elected(struct node *node, const struct view *view)
{
    struct member *member = &node->member;
    election_learn(node, view);
    if (node->halted || view->epoch != node->election.view.epoch ||
        view->cluster != node->election.view.cluster) {
        TRACE(node->observer, "refuses epoch %" PRIu64, view->epoch);
        observer_probe(node->observer, PROBE_OLD_EPOCH);
        return;
    }
    TRACE(node->observer, "frozen");
    courier_discard_coordinator(&node->courier);
    node->election.coordinator_lost = false;
    member->epoch = view->epoch;
    member->members = view->members;
    member->bond = BOND_PROMISED;
    member->promise_index = journal_append(node, &(struct record){RECORD_VIEW, .view = *view});
}

void takeover_report_if_ready(struct node *node)
{
    struct member *member = &node->member;
    if (member->bond != BOND_PROMISED || node->journal.durable < member->promise_index ||
        !node->election.verified)
        return;
    member->bond = BOND_REPORTED;
    kill_send_all(node);
    ok_send_all(node);

    struct arena arena = {0};
    struct report report = {
        .recovering = member->recovering,
        .low_water = txn_low_water(node),
    };
    if (!election_yields(node))
        report.history = decisions_export(&member->decisions, true, &arena);
    courier_send_coordinator(node, &(struct message){MESSAGE_REPORT, .report = report});
    arena_free(&arena);
}

static void note_fate_of_last_commit(struct node *node, const struct decisions *kept)
{
    LIST_EACH(verdict, &node->member.decisions.last_commit, struct verdict, in_stage) {
        if (!verdict->decision.commit)
            continue;
        const struct verdict *now = decisions_find(kept, verdict->decision.txn);
        bool stays = now && now->decision.commit;
        TRACE(node->observer, "%s commit %s", stays ? "keeps" : "drops",
              txn_id_name(verdict->decision.txn).text);
        observer_probe(node->observer, stays ? PROBE_LAST_COMMIT_KEPT : PROBE_LAST_COMMIT_DROPPED);
    }
}

/* For the observer only. */
static void compare_histories(struct node *node, const struct history *history)
{
    if (!node->observer->probe && !node->observer->trace)
        return;
    struct decisions kept = {0};
    decisions_adopt(&kept, history);
    note_fate_of_last_commit(node, &kept);
    decisions_free(&kept);
}

void takeover_receive_new_coor(struct node *node, const struct history *history)
{
    struct member *member = &node->member;
    if (member->marks.stable.epoch > history->member_until[node->self] &&
        !node->options.accept_data_loss) {
        node_halt(node,
                  "fork: this node acted on decisions of epoch %" PRIu64 ", which the cluster's "
                  "history lacks. Start it with --accept-data-loss to join all the same",
                  member->marks.stable.epoch);
        return;
    }
    compare_histories(node, history);

    struct record record = {RECORD_HISTORY, .history = *history};
    NODE_SET_EACH(other, member->members)
        record.history.member_until[other] = member->epoch;
    journal_append_mark(node);
    decisions_adopt(&member->decisions, &record.history);
    member_expect_durable(node, journal_append(node, &record));

    node->election.unsure = false;
    node_review_soon(node);
}
