#include "node/member/takeover.h"

#include <inttypes.h>

#include "node/owner/ok.h"
#include "node/state.h"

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
    send_queue_discard_coordinator(&node->send_queue);
    node->election.coordinator_lost = false;
    member->epoch = view->epoch;
    member->members = view->members;
    member->link_state = LINK_STATE_PROMISED;
    member->promise_index = wal_append(node, &(struct record){RECORD_VIEW, .view = *view});
}

void takeover_report_if_ready(struct node *node)
{
    struct member *member = &node->member;
    if (member->link_state != LINK_STATE_PROMISED || node->wal.durable < member->promise_index ||
        !node->election.verified)
        return;
    member->link_state = LINK_STATE_REPORTED;
    kill_send_all(node);
    ok_send_all(node);

    struct arena arena = {0};
    struct report report = {
        .recovering = member->recovering,
        .low_water = txn_low_water(node),
    };
    if (!election_discards_own_history(node))
        report.snapshot = decisions_export(&member->decisions, true, &arena);
    send_queue_send_coordinator(node, &(struct message){MESSAGE_REPORT, .report = report});
    arena_free(&arena);
}

static void note_outcome_of_last_commit(struct node *node, const struct decisions *kept)
{
    LIST_EACH(entry, &node->member.decisions.last_commit, struct decision_entry, in_stage) {
        if (!entry->decision.commit)
            continue;
        const struct decision_entry *now = decisions_find(kept, entry->decision.txn);
        bool stays = now && now->decision.commit;
        TRACE(node->observer, "%s commit %s", stays ? "keeps" : "drops",
              txn_id_name(entry->decision.txn).text);
        observer_probe(node->observer, stays ? PROBE_LAST_COMMIT_KEPT : PROBE_LAST_COMMIT_DROPPED);
    }
}

/* For the observer only. */
static void compare_histories(struct node *node, const struct decision_snapshot *snapshot)
{
    if (!node->observer->probe && !node->observer->trace)
        return;
    struct decisions kept = {0};
    decisions_adopt(&kept, snapshot);
    note_outcome_of_last_commit(node, &kept);
    decisions_free(&kept);
}

void takeover_receive_new_coor(struct node *node, const struct decision_snapshot *snapshot)
{
    struct member *member = &node->member;
    if (member->marks.stable.epoch > snapshot->member_until[node->self] &&
        !node->options.accept_data_loss) {
        node_halt(node,
                  "fork: this node acted on decisions of epoch %" PRIu64 ", which the cluster's "
                  "history lacks. Start it with --accept-data-loss to join all the same",
                  member->marks.stable.epoch);
        return;
    }
    compare_histories(node, snapshot);

    struct record record = {RECORD_NEW_COOR, .snapshot = *snapshot};
    NODE_SET_EACH(other, member->members)
        record.snapshot.member_until[other] = member->epoch;
    wal_append_mark(node);
    decisions_adopt(&member->decisions, &record.snapshot);
    member_expect_durable(node, wal_append(node, &record));

    node->election.view_may_be_stale = false;
    node_review_soon(node);
}
