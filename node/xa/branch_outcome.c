#include "node/xa/branch_outcome.h"

#include "common/protocol/branch_list.h"
#include "node/xa/enlist.h"
#include "node/xa/xa.h"

static void apply_commit(struct xa *xa, const struct decision_entry *entry)
{
    txn_id txn = entry->decision.txn;
    bool inherited = entry->batch_id.sequence == 0;
    struct slice rest = entry->decision.databases;
    for (struct branch_item item; branch_list_next(&rest, &item);) {
        struct database *database = xa_find_database(xa, item.database);
        if (database) {
            uint64_t issuer = item.issuer ? item.issuer : member_view(xa->member)->cluster;
            struct branch_id id = branch_id_make(issuer, txn, database->settings->name);
            struct branch *branch = branch_get(xa, database, &id);
            if (item.xid)
                branch->xid = item.xid;
            /* The other nodes leave the first try to the owner, unless a takeover came between. */
            bool at_once = inherited || txn_id_owner(txn) == xa->runtime->self;
            branch_decide(xa, branch, BRANCH_OUTCOME_COMMIT,
                          at_once ? 0 : database->settings->sweep_every);
        } else if (inherited && xa->member->epoch) {
            observer_notice(xa->runtime->observer,
                            "%s has a branch to commit in database %s, which this node's "
                            "configuration lacks",
                            txn_id_name(txn).text, slice_quote(item.database).text);
        }
    }
}

void branch_outcome_apply(struct xa *xa, const struct decision_entry *entry)
{
    if (entry->decision.commit) {
        apply_commit(xa, entry);
        return;
    }
    struct branch *branch = branch_first(xa, entry->decision.txn);
    for (; branch; branch = branch_next(branch))
        branch_decide(xa, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
}

/* A false positive only aborts a transaction that could have gone on. It cannot undo a commit: the
 * coordinator keeps a Commit entry until its branches are done, and ignores a [kill] of one. */
static bool is_abandoned(const struct xa *xa, txn_id txn)
{
    node_id owner = txn_id_owner(txn);
    if (owner == xa->runtime->self)
        return owner_has_ended(xa->owner, txn);
    if (owner >= xa->runtime->settings->node_count)
        return false;
    return txn < xa->member->low_water[owner] || !node_set_has(xa->member->members, owner) ||
           MUTATED(xa->runtime->observer, SWEEP_LIVE_BRANCH);
}

void branch_outcome_find_out(struct xa *xa, struct branch *branch)
{
    const struct decisions *decisions = &xa->member->decisions;
    const struct decision_entry *entry = decisions_find(decisions, branch->id.txn);
    if (decisions_is_stable(decisions, entry) && !entry->decision.commit) {
        branch_decide(xa, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
    } else if (!entry && member_state(xa->member) == NODE_UP && is_abandoned(xa, branch->id.txn)) {
        TRACE(xa->runtime->observer, "finds %s abandoned in %s", txn_id_name(branch->id.txn).text,
              branch->database->settings->name);
        observer_probe(xa->runtime->observer, PROBE_BRANCH_ABANDONED);
        kill_ok_sets_add_kill(xa->member, branch->id.txn);
    }
}

static void forget(struct xa *xa, struct branch *branch)
{
    enlist_stop_waiting(branch);
    branch_free(xa, branch);
}

/* If the message is lost, the link has broken and the epoch ends. The next coordinator then sends
 * the decision again. */
void branch_outcome_report_done(struct xa *xa, struct branch *branch)
{
    struct done done = {branch->id.txn, slice_of(branch->database->settings->name)};
    if (member_has_reported(xa->member))
        runtime_send_coordinator(xa->runtime, &(struct message){MESSAGE_DONE, .done = {&done, 1}});
    forget(xa, branch);
}

void branch_outcome_report_lost(struct xa *xa, struct branch *branch)
{
    struct database *database = branch->database;
    database->lost++;
    error_set(&database->last_loss,
              "branch %s is lost: its transaction committed, but someone else rolled the branch "
              "back, or a failover dropped it",
              branch->id.text);
    observer_probe(xa->runtime->observer, PROBE_BRANCH_LOST);
    observer_notice(xa->runtime->observer, "database %s: %s", database->settings->name,
                    database->last_loss.text);
    branch_outcome_report_done(xa, branch);
}

void branch_outcome_apply_done(struct xa *xa, struct done_list done)
{
    for (size_t i = 0; i < done.count; i++) {
        const struct done *item = &done.items[i];
        const struct database *database = xa_find_database(xa, item->database);
        struct branch *branch = branch_first(xa, item->txn);
        while (branch && (branch->database != database || branch->outcome != BRANCH_OUTCOME_COMMIT))
            branch = branch_next(branch);
        if (branch)
            forget(xa, branch);
    }
}
