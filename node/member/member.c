#include "node/member/member.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/takeover.h"
#include "node/owner/ok.h"
#include "node/participant/apply_outcome.h"
#include "node/participant/wound.h"
#include "node/state.h"
#include "node/xa/branch_outcome.h"

struct pending_ack {
    log_index index;
    struct batch_id last;
    struct batch_id stable;
};

void member_start(struct node *node)
{
    struct member *member = &node->member;
    member->stored = member->decisions.last;
    member->progress_at = node->now.steady;
}

void member_free(struct member *member)
{
    decisions_free(&member->decisions);
    buffer_free(&member->pending_acks);
}

enum node_state member_state(const struct node *node)
{
    const struct member *member = &node->member;
    if (member->recovering)
        return NODE_RECOVERING;
    bool following = member->link_state == LINK_STATE_REPORTED && !member->cut_off &&
                     member->marks.stable.epoch == node->election.view.epoch;
    return following ? NODE_UP : NODE_FROZEN;
}

void member_apply_batch(struct node *node, const struct batch *batch)
{
    for (size_t i = 0; i < batch->decisions.count; i++)
        decisions_add(&node->member.decisions, batch->decisions.items[i], batch->position);
}

void member_apply_marks(struct node *node, struct marks marks)
{
    struct member *member = &node->member;
    struct decisions *decisions = &member->decisions;
    member->marks = marks;

    const struct decision_entry *entry;
    while ((entry = decisions_stabilize_next(decisions, marks.stable))) {
        txn_id txn = entry->decision.txn;
        kill_forget(&node->kill_set, txn);
        if (entry->decision.commit)
            apply_outcome_commit(node, txn);
        else
            apply_outcome_abort(node, txn);
        branch_outcome_apply(node, entry);
        if (node->cuts.holding.count)
            backup_cut_note_decision(node, entry->decision);
        ok_conclude(node, entry->decision);
    }
    ok_send_unblocked(node);

    decisions_settle(decisions, marks.settled,
                     MUTATED(node->observer, FORGET_DOWN_PARTICIPANT)
                         ? node_set_all(MAX_NODES)
                         : decisions_members(decisions));
}

static void acknowledge(struct node *node)
{
    if (node->member.link_state == LINK_STATE_NONE)
        return;
    struct ack ack = {
        .stored = node->member.stored,
        .settled = batch_id_earlier(node->member.stored_mark, part_oldest_pin(node)),
        .low_water = txn_low_water(node),
    };
    send_queue_send_coordinator(node, &(struct message){MESSAGE_ACK, .ack = ack});
}

void member_expect_durable(struct node *node, log_index index)
{
    struct member *member = &node->member;
    struct pending_ack pending = {index, member->decisions.last, member->marks.stable};
    buffer_append(&member->pending_acks, &pending, sizeof pending);
    if (MUTATED(node->observer, ACK_BEFORE_FLUSH)) {
        member->stored = pending.last;
        acknowledge(node);
    }
}

void member_note_durable(struct node *node)
{
    struct member *member = &node->member;
    struct batch_id acknowledged = member->stored;
    size_t used = 0;
    for (struct pending_ack pending; used < member->pending_acks.size; used += sizeof pending) {
        memcpy(&pending, member->pending_acks.data + used, sizeof pending);
        if (pending.index > node->wal.durable)
            break;
        if (batch_id_before(member->stored, pending.last))
            member->stored = pending.last;
        member->stored_mark = pending.stable;
    }
    buffer_consume(&member->pending_acks, used);

    takeover_report_if_ready(node);
    if (acknowledged.epoch < member->stored.epoch)
        node_review_soon(node);
    if (batch_id_before(acknowledged, member->stored))
        acknowledge(node);
}

static void receive_batch(struct node *node, const struct batch *batch)
{
    wal_append_mark(node);
    member_apply_batch(node, batch);
    member_expect_durable(node, wal_append(node, &(struct record){RECORD_BATCH, .batch = *batch}));

    for (size_t i = 0; MUTATED(node->observer, REPLY_BEFORE_STABLE) && i < batch->decisions.count;
         i++)
        ok_conclude(node, batch->decisions.items[i]);
}

static void receive_stable(struct node *node, struct marks marks)
{
    struct member *member = &node->member;
    bool begins_epoch = member->marks.stable.epoch < marks.stable.epoch;
    member_apply_marks(node, marks);
    node->wal.mark_is_due = true;
    /* After a crash, this record is the evidence that the node went on in this epoch. */
    if (begins_epoch)
        wal_append_mark(node);

    member->progress_at = node->now.steady;
    if (member->cut_off || begins_epoch)
        node_review_soon(node);
    member->cut_off = false;
    if (begins_epoch && marks.stable.epoch == node->election.view.epoch) {
        observer_notice(node->observer, "up in epoch %" PRIu64, marks.stable.epoch);
        member->recovering = false;
        election_note_success(node);
    }
}

static void receive_heartbeat(struct node *node,
                              const struct coordinator_heartbeat *coordinator_heartbeat)
{
    struct member *member = &node->member;
    if (coordinator_heartbeat->silent && node->election.child_epoch == member->epoch)
        election_lose_coordinator(node, member->epoch, coordinator_heartbeat->silent);
    if (member->decisions.last.epoch != member->epoch)
        return;
    memcpy(member->low_water, coordinator_heartbeat->low_water, sizeof member->low_water);
    decisions_drop_aborts(&member->decisions, member->low_water);
    wound_orphans(node);
}

static bool dispatch(struct node *node, const struct message *message)
{
    switch (message->type) {
    case MESSAGE_BATCH:
        receive_batch(node, &message->batch);
        return true;
    case MESSAGE_STABLE:
        receive_stable(node, message->stable);
        return true;
    case MESSAGE_DONE:
        wal_append(node, &(struct record){RECORD_DONE, .done = message->done});
        branch_outcome_apply_done(node, message->done);
        return true;
    case MESSAGE_COORDINATOR_HEARTBEAT:
        receive_heartbeat(node, &message->coordinator_heartbeat);
        return true;
    case MESSAGE_DOWN:
        memcpy(node->member.low_water, message->down.low_water, sizeof node->member.low_water);
        wound_after_down(node, message->down.nodes);
        return true;
    case MESSAGE_NEW_COOR:
        takeover_receive_new_coor(node, &message->new_coor);
        return true;
    case MESSAGE_WAITS_REQUEST:
        deadlock_client_send_waits(node, message->waits_request);
        return true;
    case MESSAGE_DETECT_RESULT:
        deadlock_client_receive_result(node, &message->detect_result);
        return true;
    default:
        return false;
    }
}

bool node_coordinator_receive(struct node *node, uint64_t epoch, struct slice messages)
{
    while (messages.size && !node->halted) {
        struct message message;
        if (!message_decode(&message, &messages, &node->reader))
            return false;
        if (message.type == MESSAGE_ELECTED) {
            takeover_receive_elected(node, &message.view);
        } else if (epoch == node->member.epoch ||
                   (MUTATED(node->observer, ACCEPT_OLD_EPOCH) && message.type == MESSAGE_BATCH)) {
            if (!dispatch(node, &message))
                return false;
        } else if (message.type != MESSAGE_COORDINATOR_HEARTBEAT) {
            TRACE(node->observer, "refuses epoch %" PRIu64, epoch);
            observer_probe(node->observer, PROBE_OLD_EPOCH);
        }
    }
    if (epoch == node->election.view.epoch)
        node->election.heard_at = node->now.steady;
    return true;
}

void node_coordinator_down(struct node *node, uint64_t epoch)
{
    if (epoch == node->member.epoch)
        node->member.link_state = LINK_STATE_NONE;
    election_lose_coordinator(node, epoch, 0);
}

void member_note_left_out(struct node *node)
{
    if (node->member.recovering)
        return;
    observer_notice(node->observer, "left out of the view; recovering");
    observer_probe(node->observer, PROBE_LEFT_OUT);
    node->member.recovering = true;
    wound_after_leaving_view(node);
}

void member_review(struct node *node)
{
    struct member *member = &node->member;
    takeover_report_if_ready(node);

    /* With nothing in Last-commit, a coordinator that speaks has simply nothing to decide. */
    bool following = !member->recovering && member->link_state == LINK_STATE_REPORTED &&
                     member->marks.stable.epoch == node->election.view.epoch;
    if (following && !member->decisions.last_commit.count &&
        node->election.heard_at > member->progress_at)
        member->progress_at = node->election.heard_at;

    bool cut_off = node_is_due(node, member->progress_at +
                                         timing_stall_timeout(node->settings->failure_timeout));
    if (cut_off && !member->cut_off)
        observer_probe(node->observer, PROBE_CUT_OFF);
    member->cut_off = cut_off;
}

void member_send_heartbeat(struct node *node)
{
    wal_append_mark(node);
    wal_force_flush(node);
    acknowledge(node);
}
