#include "node/xa/branch.h"

#include "node/xa/xa.h"

static struct branch *branch_of(struct map_link *link)
{
    return link ? CONTAINER_OF(link, struct branch, by_txn) : NULL;
}

struct branch *branch_first(const struct xa *xa, txn_id txn)
{
    return branch_of(map_find(&xa->by_txn, hash_number(txn)));
}

struct branch *branch_next(const struct branch *branch)
{
    return branch_of(map_find_next(&branch->by_txn));
}

struct branch *branch_find(const struct xa *xa, const struct database *database,
                           const struct branch_id *id)
{
    struct branch *branch = branch_first(xa, id->txn);
    while (branch && (branch->database != database || strcmp(branch->id.text, id->text) != 0))
        branch = branch_next(branch);
    return branch;
}

struct branch *branch_get(struct xa *xa, struct database *database, const struct branch_id *id)
{
    struct branch *branch = branch_find(xa, database, id);
    if (branch)
        return branch;
    branch = memory_alloc(sizeof *branch);
    *branch = (struct branch){.id = *id, .database = database};
    map_insert(&xa->by_txn, &branch->by_txn, hash_number(id->txn));
    list_append(&database->branches, &branch->in_database);
    return branch;
}

void branch_free(struct xa *xa, struct branch *branch)
{
    assert(!branch->holder);
    map_remove(&xa->by_txn, &branch->by_txn);
    list_remove(&branch->in_database);
    free(branch);
}

void branch_decide(struct xa *xa, struct branch *branch, enum branch_outcome outcome, micros delay)
{
    struct database *database = branch->database;
    if (branch->outcome != outcome) {
        branch->outcome = outcome;
        branch->decided_at = xa->runtime->now.steady;
        branch->stale_up_to = database->requests_sent;
    }
    branch->action_at = xa->runtime->now.steady + delay;
    database->due = clock_earlier(database->due, branch->action_at);
}
