#include "node/xa/xa_resolver.h"

#include "node/owner/txn.h"
#include "node/xa/branch_outcome.h"
#include "node/xa/enlist.h"
#include "node/xa/xa.h"

/* MariaDB takes a short time to release a branch whose connection has just been closed. */
#define FIRST_BACKOFF (2 * MILLISECOND)

static micros next_backoff(micros *backoff, const struct database *database)
{
    *backoff =
        clock_earlier(*backoff ? 2 * *backoff : FIRST_BACKOFF, database->settings->sweep_every);
    return *backoff;
}

/* Only a branch that the database has listed as prepared gets an action, which keeps errors out of
 * the database's log. */
static bool needs_action(const struct branch *branch)
{
    return branch->outcome != BRANCH_OUTCOME_OPEN && branch->listed_by;
}

static void send_request(struct xa *xa, struct database *database)
{
    struct xa_request request;
    request.database = (size_t)(database - xa->databases);
    request.action_count = 0;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (request.action_count == XA_MAX_ACTIONS)
            break;
        if (!needs_action(branch) || branch->action_at > xa->runtime->now.steady)
            continue;
        request.actions[request.action_count++] =
            (struct xa_action){branch->id, branch->outcome == BRANCH_OUTCOME_COMMIT};
        branch->action_at = xa->runtime->now.steady + next_backoff(&branch->backoff, database);
        if (branch->outcome == BRANCH_OUTCOME_COMMIT &&
            txn_id_owner(branch->txn) != xa->runtime->self)
            observer_probe(xa->runtime->observer, PROBE_BRANCH_INHERITED);
    }
    /* Rotates the list, so that branches that keep failing cannot starve those behind them. */
    for (size_t i = 0; i < request.action_count; i++)
        list_move(&database->branches, database->branches.first);

    database->requests_sent++;
    database->busy = true;
    database->asked_at = xa->runtime->now.steady;
    database->due = NEVER;
    xa->runtime->io.run_xa_request(xa->runtime->io.context, &request);
}

micros xa_resolver_advance(struct xa *xa)
{
    bool new_epoch = xa->listed_epoch != xa->member->epoch && member_state(xa->member) == NODE_UP;
    if (new_epoch)
        xa->listed_epoch = xa->member->epoch;

    micros due = NEVER;
    for (size_t i = 0; i < xa->database_count; i++) {
        struct database *database = &xa->databases[i];
        if (new_epoch)
            database->due = xa->runtime->now.steady;
        if (!database->busy && database->due <= xa->runtime->now.steady)
            send_request(xa, database);
        if (!database->busy)
            due = clock_earlier(due, database->due);
        const struct branch *oldest = LIST_ITEM(database->awaited.first, struct branch, in_awaited);
        if (oldest)
            due = clock_earlier(due, oldest->deadline);
    }
    return due;
}

/* Whether the request that has just been answered began after the branch's last change. */
static bool result_is_current(const struct branch *branch)
{
    return branch->stale_up_to < branch->database->requests_sent;
}

static bool awaits_confirmation(const struct branch *branch)
{
    return branch->in_awaited.list && branch->holder->phase == TXN_FINISHING &&
           result_is_current(branch);
}

static void note_failure(struct xa *xa, struct database *database, const char *failure)
{
    const char *name = database->settings->name;
    if (!database->failing || strcmp(database->trouble.text, failure) != 0)
        observer_notice(xa->runtime->observer, "database %s cannot be used: %s", name, failure);
    database->failing = true;
    error_set(&database->trouble, "%s", failure);
    database->due = clock_earlier(database->due, xa->runtime->now.steady +
                                                     next_backoff(&database->backoff, database));

    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (awaits_confirmation(branch))
            enlist_refuse(xa, branch, CAUSE_NODEDOWN, "database %s cannot be used: %s", name,
                          failure);
        /* These would pile up during an outage. A later list shows any that were prepared. */
        if (!branch->holder && !branch->listed_by && branch->outcome != BRANCH_OUTCOME_COMMIT)
            branch_free(xa, branch);
        else if (branch->outcome == BRANCH_OUTCOME_COMMIT &&
                 MUTATED(xa->runtime->observer, GIVE_UP_ON_BRANCH))
            branch_outcome_report_done(xa, branch);
    }
}

static void note_stuck(struct xa *xa, struct branch *branch, const char *stuck_reason)
{
    struct database *database = branch->database;
    if (xa->runtime->now.steady - branch->decided_at < database->settings->timeout)
        return;
    error_set(&database->trouble, "branch %s is not yet %s: %s", branch->id.text,
              branch->outcome == BRANCH_OUTCOME_COMMIT ? "committed" : "rolled back", stuck_reason);
    if (!branch->reported)
        observer_notice(xa->runtime->observer, "database %s: %s", database->settings->name,
                        database->trouble.text);
    branch->reported = true;
}

static void note_prepared_xid(struct xa *xa, struct database *database, struct prepared_xid xid)
{
    struct branch_id id;
    txn_id txn;
    if (!branch_id_parse(xid.id, member_view(xa->member)->cluster, &id, &txn))
        return;
    struct branch *branch = branch_get_as(xa, database, txn, &id);
    branch->listed_by = database->requests_sent;
    if (awaits_confirmation(branch) && xid.stuck_reason)
        enlist_refuse(xa, branch, CAUSE_UNPREPARED, "troth could not commit branch %s: %s", id.text,
                      xid.stuck_reason);
    else if (awaits_confirmation(branch))
        enlist_note_prepared(branch);
    else if (branch->outcome == BRANCH_OUTCOME_OPEN)
        branch_outcome_find_out(xa, branch);
    else if (xid.stuck_reason)
        note_stuck(xa, branch, xid.stuck_reason);
}

static void note_absence(struct xa *xa, struct branch *branch)
{
    branch->listed_by = 0;
    if (awaits_confirmation(branch) && MUTATED(xa->runtime->observer, UNCONFIRMED_BRANCH))
        enlist_note_prepared(branch);
    else if (awaits_confirmation(branch))
        enlist_refuse(xa, branch, CAUSE_UNPREPARED,
                      "database %s has no prepared branch %s: it was not prepared there, or a "
                      "statement in it had failed",
                      branch->database->settings->name, branch->id.text);
    else if (result_is_current(branch) && branch->outcome == BRANCH_OUTCOME_COMMIT)
        branch_outcome_report_done(xa, branch);
    else if (result_is_current(branch) && !branch->holder)
        branch_free(xa, branch);
}

static void note_list(struct xa *xa, struct database *database, const struct xa_result *result)
{
    if (database->failing) {
        observer_notice(xa->runtime->observer, "database %s is back", database->settings->name);
        database->trouble.text[0] = '\0';
    }
    database->failing = false;
    database->backoff = 0;
    for (size_t i = 0; i < result->prepared_count; i++)
        note_prepared_xid(xa, database, result->prepared[i]);

    bool overdue = false;
    micros due = xa->runtime->now.steady + database->settings->sweep_every;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (branch->listed_by != database->requests_sent) {
            note_absence(xa, branch);
        } else if (needs_action(branch)) {
            due = clock_earlier(due, branch->action_at);
            overdue |= branch->reported;
        }
    }
    database->due = clock_earlier(database->due, due);
    if (!overdue && database->trouble.text[0])
        observer_notice(xa->runtime->observer, "database %s has no overdue branch any more",
                        database->settings->name);
    if (!overdue)
        database->trouble.text[0] = '\0';
}

void xa_resolver_note_result(struct xa *xa, size_t database, const struct xa_result *result)
{
    xa->databases[database].busy = false;
    if (result->failure)
        note_failure(xa, &xa->databases[database], result->failure);
    else
        note_list(xa, &xa->databases[database], result);
}
