#include "node/xa/enlist.h"

#include <inttypes.h>

#include "common/protocol/branch_list.h"
#include "node/owner/ok.h"
#include "node/owner/txn.h"
#include "node/xa/xa.h"

static struct slice join(void *context, struct txn *txn, void *resource)
{
    struct xa *xa = context;
    struct database *database = resource;
    struct branch_id id =
        branch_id_make(member_issuer(xa->member).id, txn->id, database->settings->name);
    assert(xa_has_begun(xa, &id));
    struct branch *branch = branch_get(xa, database, &id);
    branch->holder = txn;
    list_move(&txn->resources, &branch->in_holder);
    return slice_of(branch->id.text);
}

static void set_deadline(struct xa *xa, struct branch *branch)
{
    branch->deadline = xa->runtime->now.steady + branch->database->settings->timeout;
    list_append(&branch->database->awaited, &branch->in_awaited);
}

static void prepare(void *context, struct txn *txn)
{
    struct xa *xa = context;
    LIST_EACH(branch, &txn->resources, struct branch, in_holder) {
        struct database *database = branch->database;
        branch->stale_up_to = database->requests_sent;
        database->due = xa->runtime->now.steady;
        set_deadline(xa, branch);
    }
}

static void describe(void *context, const struct txn *txn, struct buffer *list)
{
    (void)context;
    LIST_EACH(branch, &txn->resources, struct branch, in_holder) {
        struct slice database = slice_of(branch->database->settings->name);
        branch_list_add(list, (struct branch_item){database, branch->id.issuer, branch->xid});
    }
}

void enlist_note_prepared(struct branch *branch)
{
    list_remove(&branch->in_awaited);
    ok_note_resource_prepared(branch->holder);
}

void enlist_refuse(struct xa *xa, struct branch *branch, enum cause cause, const char *format, ...)
{
    struct buffer why = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&why, format, arguments);
    va_end(arguments);
    observer_probe(xa->runtime->observer, PROBE_BRANCH_UNCONFIRMED);
    txn_fail(branch->holder, cause, buffer_slice(&why));
    buffer_free(&why);
}

static void await_commit(void *xa, struct txn *txn)
{
    LIST_EACH(branch, &txn->resources, struct branch, in_holder)
        set_deadline(xa, branch);
}

static void detach_from_holder(struct branch *branch)
{
    branch->holder = NULL;
    list_remove(&branch->in_holder);
    list_remove(&branch->in_awaited);
}

static void release(void *xa, struct txn *txn, bool may_commit)
{
    LIST_EACH(branch, &txn->resources, struct branch, in_holder) {
        detach_from_holder(branch);
        if (!may_commit)
            branch_decide(xa, branch, BRANCH_OUTCOME_ROLL_BACK, 0);
    }
}

struct resource_manager enlist_resource_manager(struct xa *xa)
{
    return (struct resource_manager){xa, join, prepare, describe, await_commit, release};
}

void enlist_stop_waiting(struct branch *branch)
{
    struct txn *txn = branch->holder;
    detach_from_holder(branch);
    if (txn && !txn->resources.count)
        txn_succeed(txn, true);
}

static void expire(struct xa *xa, struct branch *branch)
{
    const struct database_settings *settings = branch->database->settings;
    assert(branch->holder);
    if (branch->holder->phase == TXN_COMMITTED) {
        observer_probe(xa->runtime->observer, PROBE_BRANCH_OVERDUE);
        enlist_stop_waiting(branch);
    } else {
        enlist_refuse(xa, branch, CAUSE_NODEDOWN,
                      "database %s did not answer within its timeout (%" PRIu64 " ms)",
                      settings->name, settings->timeout / MILLISECOND);
    }
}

void enlist_expire(struct xa *xa)
{
    for (size_t i = 0; i < xa->database_count; i++) {
        const struct list *awaited = &xa->databases[i].awaited;
        struct branch *branch;
        while ((branch = LIST_ITEM(awaited->first, struct branch, in_awaited)) &&
               branch->deadline <= xa->runtime->now.steady)
            expire(xa, branch);
    }
}
