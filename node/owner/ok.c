#include "node/owner/ok.h"

#include "node/owner/owner.h"
#include "node/owner/txn.h"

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

/* The paper sends OK once all of Before has committed. By default the owner sends it at once, with
 * Before, and the coordinator does that waiting. */
static void send_if_allowed(struct txn *txn)
{
    struct owner *owner = txn->owner;
    assert(txn->phase == TXN_BLOCKED && !txn->awaited && !txn->votes_due &&
           !txn->unprepared_resources);
    if (owner->runtime->settings->ok_rule == OK_RULE_PAPER &&
        !MUTATED(owner->runtime->observer, IGNORE_BEFORE)) {
        forget_committed_fathers(&owner->member->decisions, &txn->before);
        if (txn->before.count)
            return;
    }
    txn->phase = TXN_OK_SENT;
    list_remove(&txn->in_queue);
    struct buffer resources = {0};
    if (txn->resources.count)
        owner->resource_manager.describe(owner->resource_manager.context, txn, &resources);
    kill_ok_sets_add_ok(owner->member, &(struct ok){txn->id, txn_parties(txn), txn->before,
                                                    buffer_slice(&resources)});
    buffer_free(&resources);
}

void ok_proceed(struct txn *txn)
{
    assert(txn->phase == TXN_FINISHING);
    if (txn->awaited || txn->votes_due || txn->unprepared_resources)
        return;
    txn->phase = TXN_BLOCKED;
    txn->before = txn_list_unique(txn->before);
    list_append(&txn->owner->blocked, &txn->in_queue);
    send_if_allowed(txn);
}

void ok_receive_ready(struct owner *owner, node_id from, const struct ready *ready)
{
    struct txn *txn = txn_find(owner, ready->txn);
    if (!txn)
        return;
    assert(txn->phase == TXN_FINISHING && node_set_has(txn->awaited, from));
    txn->awaited &= ~node_set_of(from);
    txn_schedule_note_ready(&txn->schedule, ready->timestamp);
    if (ready->reply.size)
        txn->reply = arena_copy_slice(&txn->arena, ready->reply);
    struct txn_list *before = &txn->before;
    for (size_t i = 0; i < ready->before.count; i++) {
        before->ids =
            memory_grow(before->ids, before->count, &txn->before_capacity, sizeof(txn_id));
        before->ids[before->count++] = ready->before.ids[i];
    }
    if (ready->mode == FINISH_PREPARE) {
        txn->votes_due += ready->forwards;
        ok_proceed(txn);
        return;
    }
    read_round_join(txn);
    if (!txn->awaited && !txn->unconfirmed)
        txn_succeed(txn, ready->mode == FINISH_ONE_PHASE);
}

void ok_receive_vote(struct owner *owner, txn_id id)
{
    struct txn *txn = txn_find(owner, id);
    if (!txn)
        return;
    txn->votes_due--;
    assert(txn->awaited || txn->votes_due >= 0);
    ok_proceed(txn);
}

void ok_note_resource_prepared(struct txn *txn)
{
    assert(txn->unprepared_resources > 0);
    txn->unprepared_resources--;
    ok_proceed(txn);
}

void ok_send_unblocked(struct owner *owner)
{
    LIST_EACH(txn, &owner->blocked, struct txn, in_queue)
        send_if_allowed(txn);
}

void ok_conclude(struct owner *owner, struct decision decision)
{
    struct txn *txn =
        txn_id_owner(decision.txn) == owner->runtime->self ? txn_find(owner, decision.txn) : NULL;
    if (!txn)
        return;
    if (!decision.commit) {
        txn_fail(txn, CAUSE_RETRY,
                 SLICE("a node that it needed failed, or it built on a transaction that was "
                       "rolled back"));
        return;
    }
    assert(txn->phase == TXN_OK_SENT);
    txn->phase = TXN_COMMITTED;
    txn_retire_id(txn);
    txn_schedule_end(&txn->schedule);
    if (txn->resources.count)
        owner->resource_manager.committed(owner->resource_manager.context, txn);
    else
        txn_succeed(txn, true);
}
