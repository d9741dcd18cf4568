#include "node/xa/xa_resolver.h"

#include "node/state.h"
#include "node/xa/branch_outcome.h"
#include "node/xa/enlist.h"

/* MariaDB needs a moment to let go of a branch whose connection has just been closed. */
#define FIRST_PAUSE (2 * MILLISECOND)

static micros lengthen(micros *pause, const struct database *database)
{
    *pause = clock_earlier(*pause ? 2 * *pause : FIRST_PAUSE, database->settings->sweep_every);
    return *pause;
}

/* Only what a list has shown gets an order, which keeps errors out of the database's log. */
static bool needs_action(const struct branch *branch)
{
    return branch->outcome != BRANCH_OUTCOME_OPEN && branch->listed;
}

static void send_xa_request(struct node *node, struct database *database)
{
    struct xa_request request;
    request.database = (size_t)(database - node->branches.databases);
    request.action_count = 0;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (request.action_count == XA_MOST_ACTIONS)
            break;
        if (!needs_action(branch) || branch->order_at > node->now.steady)
            continue;
        request.actions[request.action_count++] =
            (struct xa_action){branch->id, branch->outcome == BRANCH_OUTCOME_COMMIT};
        branch->order_at = node->now.steady + lengthen(&branch->pause, database);
        if (branch->outcome == BRANCH_OUTCOME_COMMIT && txn_id_owner(branch->txn) != node->self)
            observer_probe(node->observer, PROBE_BRANCH_INHERITED);
    }
    /* The list turns, so that branches that resist cannot starve those behind them. */
    for (size_t i = 0; i < request.action_count; i++)
        list_move(&database->branches, database->branches.first);

    database->xa_workers++;
    database->busy = true;
    database->asked_at = node->now.steady;
    database->due = NEVER;
    node->options.host.run_xa_request(node->options.host.context, &request);
}

micros xa_resolver_advance(struct node *node)
{
    struct branches *branches = &node->branches;
    bool new_epoch = branches->swept_epoch != node->member.epoch && member_state(node) == NODE_UP;
    if (new_epoch)
        branches->swept_epoch = node->member.epoch;

    micros due = NEVER;
    for (size_t i = 0; i < branches->database_count; i++) {
        struct database *database = &branches->databases[i];
        if (new_epoch)
            database->due = node->now.steady;
        if (!database->busy && database->due <= node->now.steady)
            send_xa_request(node, database);
        if (!database->busy)
            due = clock_earlier(due, database->due);
        const struct branch *oldest = LIST_ITEM(database->awaited.first, struct branch, in_awaited);
        if (oldest)
            due = clock_earlier(due, oldest->deadline);
    }
    return due;
}

/* Whether the errand that has just answered began after the last thing that happened to it. */
static bool is_news(const struct branch *branch)
{
    return branch->since < branch->database->xa_workers;
}

static bool awaits_confirmation(const struct branch *branch)
{
    return branch->in_awaited.list && branch->holder->phase == TXN_FINISHING && is_news(branch);
}

static void note_failure(struct node *node, struct database *database, const char *failure)
{
    const char *name = database->settings->name;
    if (!database->failing || strcmp(database->trouble.text, failure) != 0)
        observer_notice(node->observer, "database %s cannot be used: %s", name, failure);
    database->failing = true;
    error_set(&database->trouble, "%s", failure);
    database->due =
        clock_earlier(database->due, node->now.steady + lengthen(&database->pause, database));

    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (awaits_confirmation(branch))
            enlist_refuse(node, branch, CAUSE_NODEDOWN, "database %s cannot be used: %s", name,
                          failure);
        /* These would pile up during an outage. A later list shows any that were prepared. */
        if (!branch->holder && !branch->listed && branch->outcome != BRANCH_OUTCOME_COMMIT)
            branch_free(&node->branches, branch);
        else if (branch->outcome == BRANCH_OUTCOME_COMMIT &&
                 MUTATED(node->observer, GIVE_UP_ON_BRANCH))
            branch_outcome_report_done(node, branch);
    }
}

static void note_obstacle(struct node *node, struct branch *branch, const char *obstacle)
{
    struct database *database = branch->database;
    if (node->now.steady - branch->decided_at < database->settings->timeout)
        return;
    error_set(&database->trouble, "branch %s is not yet %s: %s", branch->id.text,
              branch->outcome == BRANCH_OUTCOME_COMMIT ? "committed" : "rolled back", obstacle);
    if (!branch->reported)
        observer_notice(node->observer, "database %s: %s", database->settings->name,
                        database->trouble.text);
    branch->reported = true;
}

static void note_prepared_xid(struct node *node, struct database *database, struct prepared_xid xid)
{
    struct branch_id id;
    txn_id txn;
    if (!branch_id_parse(xid.id, node->election.view.cluster, &id, &txn))
        return;
    struct branch *branch = branch_get_as(node, database, txn, &id);
    branch->listed = database->xa_workers;
    if (awaits_confirmation(branch) && xid.obstacle)
        enlist_refuse(node, branch, CAUSE_UNPREPARED, "troth could not commit branch %s: %s",
                      id.text, xid.obstacle);
    else if (awaits_confirmation(branch))
        enlist_note_prepared(node, branch);
    else if (branch->outcome == BRANCH_OUTCOME_OPEN)
        branch_outcome_investigate(node, branch);
    else if (xid.obstacle)
        note_obstacle(node, branch, xid.obstacle);
}

static void note_absence(struct node *node, struct branch *branch)
{
    branch->listed = 0;
    if (awaits_confirmation(branch) && MUTATED(node->observer, UNCONFIRMED_BRANCH))
        enlist_note_prepared(node, branch);
    else if (awaits_confirmation(branch))
        enlist_refuse(node, branch, CAUSE_UNPREPARED,
                      "database %s has no prepared branch %s: it was not prepared there, or a "
                      "statement in it had failed",
                      branch->database->settings->name, branch->id.text);
    else if (is_news(branch) && branch->outcome == BRANCH_OUTCOME_COMMIT)
        branch_outcome_report_done(node, branch);
    else if (is_news(branch) && !branch->holder)
        branch_free(&node->branches, branch);
}

static void note_list(struct node *node, struct database *database, const struct xa_result *result)
{
    if (database->failing) {
        observer_notice(node->observer, "database %s is back", database->settings->name);
        database->trouble.text[0] = '\0';
    }
    database->failing = false;
    database->pause = 0;
    for (size_t i = 0; i < result->prepared_count; i++)
        note_prepared_xid(node, database, result->prepared[i]);

    bool overdue = false;
    micros due = node->now.steady + database->settings->sweep_every;
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        if (branch->listed != database->xa_workers) {
            note_absence(node, branch);
        } else if (needs_action(branch)) {
            due = clock_earlier(due, branch->order_at);
            overdue |= branch->reported;
        }
    }
    database->due = clock_earlier(database->due, due);
    if (!overdue && database->trouble.text[0])
        observer_notice(node->observer, "database %s has no overdue branch any more",
                        database->settings->name);
    if (!overdue)
        database->trouble.text[0] = '\0';
}

void node_xa_request_ended(struct node *node, size_t database, const struct xa_result *result)
{
    node->branches.databases[database].busy = false;
    if (node->halted)
        return;
    if (result->failure)
        note_failure(node, &node->branches.databases[database], result->failure);
    else
        note_list(node, &node->branches.databases[database], result);
}
