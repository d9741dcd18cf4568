#include "node/owner/ok.h"

#include "node/state.h"
#include "node/xa/enlist.h"

static void send_ok(struct node *node, const struct txn *txn)
{
    struct ok ok = {txn->id, txn_parties(node, txn), txn->before, txn->databases};
    send_queue_send_coordinator(node, &(struct message){MESSAGE_OK, .ok = ok});
}

static void forget_committed_fathers(const struct decisions *decisions, struct txn_list *before)
{
    size_t kept = 0;
    for (size_t i = 0; i < before->count; i++) {
        const struct decision_entry *entry = decisions_find(decisions, before->ids[i]);
        if (!decisions_is_stable(decisions, entry) || !entry->decision.commit)
            before->ids[kept++] = before->ids[i];
    }
    before->count = kept;
}

static void send_if_allowed(struct node *node, struct txn *txn)
{
    if (node->settings->ok_rule == OK_RULE_PAPER && !MUTATED(node->observer, IGNORE_BEFORE)) {
        forget_committed_fathers(&node->member.decisions, &txn->before);
        if (txn->before.count)
            return;
    }
    txn->phase = TXN_OK_SENT;
    list_move(&node->txns.ok_set, &txn->in_queue);
    if (node->member.link_state == LINK_STATE_REPORTED)
        send_ok(node, txn);
}

void ok_receive_ready(struct node *node, node_id from, const struct ready *ready)
{
    struct txn *txn = txn_find(node, ready->txn);
    if (!txn)
        return;
    assert(txn->phase == TXN_FINISHING && node_set_has(txn->awaited, from));
    txn->awaited &= ~node_set_of(from);
    if (ready->stamp) {
        txn->timestamp.final = ready->stamp;
        stamps_hear(&node->stamps, ready->stamp);
    }
    if (ready->reply.size)
        txn->reply = arena_copy_slice(&txn->arena, ready->reply);
    struct txn_list *before = &txn->before;
    for (size_t i = 0; i < ready->before.count; i++) {
        before->ids =
            memory_grow(before->ids, before->count, &txn->before_capacity, sizeof(txn_id));
        before->ids[before->count++] = ready->before.ids[i];
    }
    if (ready->mode == FINISH_PREPARE)
        ok_proceed(node, txn);
    else if (!txn->awaited)
        txn_succeed(node, txn, ready->mode == FINISH_ONE_PHASE);
}

void ok_proceed(struct node *node, struct txn *txn)
{
    if (txn->awaited || txn->unconfirmed)
        return;
    txn->phase = TXN_BLOCKED;
    txn->before = txn_list_unique(txn->before);
    list_append(&node->txns.pc_set, &txn->in_queue);
    send_if_allowed(node, txn);
}

void ok_send_unblocked(struct node *node)
{
    LIST_EACH(txn, &node->txns.pc_set, struct txn, in_queue)
        send_if_allowed(node, txn);
}

void ok_send_all(struct node *node)
{
    LIST_EACH(txn, &node->txns.ok_set, struct txn, in_queue)
        send_ok(node, txn);
}

void ok_conclude(struct node *node, struct decision decision)
{
    struct txn *txn =
        txn_id_owner(decision.txn) == node->self ? txn_find(node, decision.txn) : NULL;
    if (!txn)
        return;
    if (decision.commit) {
        assert(txn->phase == TXN_OK_SENT);
        if (txn->branches.count)
            enlist_await_commit(node, txn);
        else
            txn_succeed(node, txn, true);
    } else {
        txn_fail(
            node, txn, CAUSE_RETRY,
            SLICE(
                "a node that it needed failed, or it built on a transaction that was rolled back"));
    }
}
