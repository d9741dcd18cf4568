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

static bool needs_action(const struct branch *branch)
{
    return branch->outcome == BRANCH_OUTCOME_COMMIT ||
           (branch->outcome == BRANCH_OUTCOME_ROLL_BACK && branch->listed_by);
}

/* Only a branch that the database has listed as prepared is committed or rolled back, which keeps
 * errors out of the database's log. */
static enum xa_verb verb_for(const struct branch *branch)
{
    if (!branch->listed_by)
        return XA_VERIFY;
    return branch->outcome == BRANCH_OUTCOME_COMMIT ? XA_COMMIT : XA_ROLL_BACK;
}

static void send_request(struct xa *xa, struct database *database)
{
    struct xa_request *request = &database->request;
    request->database = (size_t)(database - xa->databases);
    request->action_count = 0;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (request->action_count == XA_MAX_ACTIONS)
            break;
        if (!needs_action(branch) || branch->action_at > xa->runtime->now.steady)
            continue;
        request->actions[request->action_count++] =
            (struct xa_action){branch->id, verb_for(branch), branch->xid};
        branch->action_at = xa->runtime->now.steady + next_backoff(&branch->backoff, database);
        if (verb_for(branch) == XA_COMMIT && txn_id_owner(branch->id.txn) != xa->runtime->self)
            observer_probe(xa->runtime->observer, PROBE_BRANCH_INHERITED);
    }
    /* Rotates the list, so that branches that keep failing cannot starve those behind them. */
    for (size_t i = 0; i < request->action_count; i++)
        list_move(&database->branches, database->branches.first);

    database->requests_sent++;
    database->busy = true;
    database->asked_at = xa->runtime->now.steady;
    database->due = NEVER;
    xa->runtime->io.run_xa_request(xa->runtime->io.context, request);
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

/* A node that is not up may simply not have heard of the issuer yet. */
static void note_branch_of_another(struct xa *xa, struct database *database,
                                   const struct branch_id *id)
{
    if (member_state(xa->member) != NODE_UP ||
        !issuers_is_related(member_view(xa->member)->cluster, id->issuer))
        return;
    observer_probe(xa->runtime->observer, PROBE_BRANCH_OF_COPY);
    if (!database->reported_copy)
        observer_notice(xa->runtime->observer,
                        "database %s has branches, such as %s, that this cluster has no record of "
                        "beginning. They may be from a copy of it, and are left alone",
                        database->settings->name, id->text);
    database->reported_copy = true;
}

static void note_prepared_xid(struct xa *xa, struct database *database, struct prepared_xid xid)
{
    struct branch_id id;
    if (!branch_id_parse(xid.id, &id))
        return;
    if (!branch_find(xa, database, &id) && !xa_has_begun(xa, &id)) {
        note_branch_of_another(xa, database, &id);
        return;
    }
    struct branch *branch = branch_get(xa, database, &id);
    branch->listed_by = database->requests_sent;
    branch->xid = xid.xid;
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
    else if (result_is_current(branch) && branch->outcome != BRANCH_OUTCOME_COMMIT &&
             !branch->holder)
        branch_free(xa, branch);
}

/* Looks at the branches to commit that the request acted on, and that its list lacks. */
static void note_verdicts(struct xa *xa, struct database *database, const struct xa_result *result)
{
    const struct observer *observer = xa->runtime->observer;
    for (size_t i = 0; i < database->request.action_count; i++) {
        const struct xa_action *action = &database->request.actions[i];
        struct branch *branch = branch_find(xa, database, &action->id);
        if (!branch || action->verb == XA_ROLL_BACK || branch->outcome != BRANCH_OUTCOME_COMMIT ||
            branch->listed_by == database->requests_sent)
            continue;
        enum xa_verdict verdict = result->verdicts[i];
        if (verdict == XA_VERDICT_LOST && !MUTATED(observer, IGNORE_LOST_BRANCH)) {
            branch_outcome_report_lost(xa, branch);
        } else if (verdict != XA_VERDICT_NONE || MUTATED(observer, DONE_WITHOUT_VERDICT)) {
            branch_outcome_report_done(xa, branch);
        } else if (result->no_verdict_reason) {
            observer_probe(observer, PROBE_BRANCH_UNVERIFIED);
            note_stuck(xa, branch, result->no_verdict_reason);
        }
    }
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

    note_verdicts(xa, database, result);
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (branch->listed_by != database->requests_sent)
            note_absence(xa, branch);
    }

    bool overdue = false;
    micros due = xa->runtime->now.steady + database->settings->sweep_every;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (needs_action(branch)) {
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
    else if (result->from_standby && !MUTATED(xa->runtime->observer, TRUST_STANDBY))
        note_failure(xa, &xa->databases[database],
                     "the server is a standby, or read-only; name the primary");
    else
        note_list(xa, &xa->databases[database], result);
}
