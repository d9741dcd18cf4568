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
    txn_fail(txn, may_commit ? CAUSE_UNKNOWN : CAUSE_NODEDOWN,
             slice_of(admit_node_is_down(txn->owner->member, node_set_first(hit)).text));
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

void wound_txns_while_cut_off(struct owner *owner)
{
    struct refusal refusal = admit_cut_off(owner->member);
    LIST_EACH(txn, &owner->live, struct txn, in_live) {
        if (txn_is_across(txn) && txn->phase != TXN_OPEN && txn->phase != TXN_PARKED)
            txn_fail(txn, txn->phase == TXN_OK_SENT ? CAUSE_UNKNOWN : CAUSE_NODEDOWN,
                     slice_of(refusal.text));
    }
}
