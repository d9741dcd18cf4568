#include "node/xa/branch_outcome.h"

#include "node/state.h"
#include "node/xa/enlist.h"

static void apply_commit(struct node *node, const struct decision_entry *entry)
{
    txn_id txn = entry->decision.txn;
    bool inherited = entry->position.sequence == 0;
    struct slice rest = entry->decision.databases;
    for (struct slice name; decisions_next_database(&rest, &name);) {
        struct database *database = branch_find_database(node, name);
        if (database) {
            /* The owner goes first, unless a takeover has cast doubt on it. */
            bool at_once = inherited || txn_id_owner(txn) == node->self;
            branch_decide(node, branch_get(node, database, txn), BRANCH_OUTCOME_COMMIT,
                          at_once ? 0 : database->settings->sweep_every);
        } else if (inherited && node->member.epoch) {
            observer_notice(node->observer,
                            "%s has a branch to commit in database %s, which this node's "
                            "configuration lacks",
                            txn_id_name(txn).text, slice_quote(name).text);
        }
    }
}

void branch_outcome_apply(struct node *node, const struct decision_entry *entry)
{
    if (entry->decision.commit) {
        apply_commit(node, entry);
        return;
    }
    struct branch *branch = branch_first(&node->branches, entry->decision.txn);
    for (; branch; branch = branch_next(branch))
        branch_decide(node, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
}

/* Only spares live transactions. It may be out of date, since the coordinator has the last word:
 * it keeps a Commit entry until the branches are done, and ignores a [kill] of one. */
static bool is_abandoned(const struct node *node, txn_id txn)
{
    node_id owner = txn_id_owner(txn);
    if (owner == node->self)
        return txn < node->txns.next_id && !txn_find(node, txn);
    if (owner >= node->settings->node_count)
        return false;
    return txn < node->member.low_water[owner] || !node_set_has(node->member.members, owner) ||
           MUTATED(node->observer, SWEEP_LIVE_BRANCH);
}

void branch_outcome_investigate(struct node *node, struct branch *branch)
{
    const struct decisions *decisions = &node->member.decisions;
    const struct decision_entry *entry = decisions_find(decisions, branch->txn);
    if (decisions_is_stable(decisions, entry) && !entry->decision.commit) {
        branch_decide(node, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
    } else if (!entry && member_state(node) == NODE_UP && is_abandoned(node, branch->txn)) {
        TRACE(node->observer, "finds %s abandoned in %s", txn_id_name(branch->txn).text,
              branch->database->settings->name);
        observer_probe(node->observer, PROBE_BRANCH_ABANDONED);
        kill_add(node, branch->txn);
    }
}

static void forget(struct node *node, struct branch *branch)
{
    enlist_stop_waiting(node, branch);
    branch_free(&node->branches, branch);
}

/* If the message is lost, so is the epoch, and the next one hands out the branch again. */
void branch_outcome_report_done(struct node *node, struct branch *branch)
{
    struct done done = {branch->txn, slice_of(branch->database->settings->name)};
    if (node->member.link_state == LINK_STATE_REPORTED)
        send_queue_send_coordinator(node, &(struct message){MESSAGE_DONE, .done = {&done, 1}});
    forget(node, branch);
}

void branch_outcome_apply_done(struct node *node, struct done_list done)
{
    for (size_t i = 0; i < done.count; i++) {
        const struct done *item = &done.items[i];
        decisions_note_done(&node->member.decisions, *item);
        const struct database *database = branch_find_database(node, item->database);
        struct branch *branch = branch_first(&node->branches, item->txn);
        while (branch && (branch->database != database || branch->outcome != BRANCH_OUTCOME_COMMIT))
            branch = branch_next(branch);
        if (branch)
            forget(node, branch);
    }
}
