#include "node/owner/wound.h"

#include "node/member/admit.h"
#include "node/owner/owner.h"
#include "node/owner/txn.h"

static void fail_if_involved(struct txn *txn, node_set lost)
{
    bool has_left_owner = txn->phase != TXN_PARKED || txn->visited;
    node_set hit = has_left_owner ? txn_parties(txn) & lost : 0;
    if (!hit || txn->phase == TXN_OK_SENT)
        return;
    /* The only participant of a transaction commits it without asking, so it may have. */
    bool may_commit = txn_has_reached_last_statement(txn) && txn->may_write && !txn_is_across(txn);
    struct refusal refusal = admit_node_is_lost(txn->owner->member, node_set_first(hit));
    txn_fail(txn, may_commit ? CAUSE_UNKNOWN : refusal.cause, slice_of(refusal.text));
}

void wound_txns_across(struct owner *owner, node_set down)
{
    LIST_EACH(txn, &owner->live, struct txn, in_live) {
        if (txn_is_across(txn))
            fail_if_involved(txn, down);
    }
}

void wound_txns_at(struct owner *owner, node_id peer)
{
    LIST_EACH(txn, &owner->live, struct txn, in_live)
        fail_if_involved(txn, node_set_of(peer));
}

/* One with a route and no epoch was sent before this node had learned that there are copies. */
void wound_txns_of_epoch(struct owner *owner)
{
    LIST_EACH(txn, &owner->live, struct txn, in_live) {
        if ((txn->epoch || txn->route) && txn->phase != TXN_OK_SENT)
            txn_fail(txn, CAUSE_RETRY, SLICE(ADMIT_VIEW_CHANGED));
    }
}

void wound_txns_while_cut_off(struct owner *owner)
{
    struct refusal refusal = admit_cut_off(owner->member);
    LIST_EACH(txn, &owner->live, struct txn, in_live) {
        if (txn_is_across(txn) && txn->phase != TXN_OPEN && txn->phase != TXN_PARKED)
            txn_fail(txn, txn->phase == TXN_OK_SENT ? CAUSE_UNKNOWN : CAUSE_NODEDOWN,
                     slice_of(refusal.text));
    }
}
