#include "node/xa/enlist.h"

#include <inttypes.h>

#include "node/owner/ok.h"
#include "node/state.h"

void enlist_grant(struct node *node, struct txn *txn)
{
    struct branch *branch = branch_get(node, txn->enlisting, txn->id);
    branch->holder = txn;
    list_move(&txn->branches, &branch->in_holder);
    txn->enlisting = NULL;
    txn->phase = TXN_OPEN;
    txn->listener(txn->context, &(struct txn_answer){.reply = slice_of(branch->id.text)});
}

static void stream_wait(struct node *node, struct branch *branch)
{
    branch->deadline = node->now.steady + branch->database->settings->timeout;
    list_append(&branch->database->awaited, &branch->in_awaited);
}

void enlist_confirm(struct node *node, struct txn *txn)
{
    struct buffer names = {0};
    LIST_EACH(branch, &txn->branches, struct branch, in_holder) {
        struct database *database = branch->database;
        buffer_printf(&names, "%s,", database->settings->name);
        branch->since = database->xa_workers;
        database->due = node->now.steady;
        stream_wait(node, branch);
    }
    txn->databases = arena_copy_slice(&txn->arena, buffer_slice(&names));
    txn->unconfirmed = txn->branches.count;
    buffer_free(&names);
}

void enlist_note_prepared(struct node *node, struct branch *branch)
{
    list_remove(&branch->in_awaited);
    branch->holder->unconfirmed--;
    ok_proceed(node, branch->holder);
}

void enlist_refuse(struct node *node, struct branch *branch, enum cause cause, const char *format,
                   ...)
{
    struct buffer why = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&why, format, arguments);
    va_end(arguments);
    observer_probe(node->observer, PROBE_BRANCH_UNCONFIRMED);
    txn_fail(node, branch->holder, cause, buffer_slice(&why));
    buffer_free(&why);
}

void enlist_await_commit(struct node *node, struct txn *txn)
{
    txn_retire_id(node, txn);
    txn->phase = TXN_COMMITTED;
    LIST_EACH(branch, &txn->branches, struct branch, in_holder)
        stream_wait(node, branch);
}

static void let_go(struct branch *branch)
{
    branch->holder = NULL;
    list_remove(&branch->in_holder);
    list_remove(&branch->in_awaited);
}

void enlist_release(struct node *node, struct txn *txn)
{
    bool may_commit = txn->phase >= TXN_OK_SENT;
    LIST_EACH(branch, &txn->branches, struct branch, in_holder) {
        let_go(branch);
        if (!may_commit)
            branch_decide(node, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
    }
}

void enlist_stop_waiting(struct node *node, struct branch *branch)
{
    struct txn *txn = branch->holder;
    let_go(branch);
    if (txn && !txn->branches.count)
        txn_succeed(node, txn, true);
}

static void expire(struct node *node, struct branch *branch)
{
    const struct database_settings *settings = branch->database->settings;
    assert(branch->holder);
    if (branch->holder->phase == TXN_COMMITTED) {
        observer_probe(node->observer, PROBE_BRANCH_OVERDUE);
        enlist_stop_waiting(node, branch);
    } else {
        enlist_refuse(node, branch, CAUSE_NODEDOWN,
                      "database %s did not answer within its timeout (%" PRIu64 " ms)",
                      settings->name, settings->timeout / MILLISECOND);
    }
}

void enlist_expire(struct node *node)
{
    for (size_t i = 0; i < node->branches.database_count; i++) {
        const struct list *awaited = &node->branches.databases[i].awaited;
        struct branch *branch;
        while ((branch = LIST_ITEM(awaited->first, struct branch, in_awaited)) &&
               branch->deadline <= node->now.steady)
            expire(node, branch);
    }
}
