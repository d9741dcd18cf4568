#include "node/xa/branch.h"

#include <strings.h>

#include "node/state.h"

void branch_init_all(struct branches *branches, const struct settings *settings)
{
    branches->database_count = settings->database_count;
    branches->databases = memory_zeroed(settings->database_count * sizeof(struct database));
    for (size_t i = 0; i < settings->database_count; i++)
        branches->databases[i].settings = &settings->databases[i];
}

void branch_free_all(struct branches *branches)
{
    for (size_t i = 0; i < branches->database_count; i++) {
        LIST_EACH(branch, &branches->databases[i].branches, struct branch, in_database)
            branch_free(branches, branch);
    }
    map_free(&branches->by_txn);
    free(branches->databases);
}

struct database *branch_find_database(const struct node *node, struct slice name)
{
    const struct branches *branches = &node->branches;
    for (size_t i = 0; i < branches->database_count; i++) {
        const char *known = branches->databases[i].settings->name;
        if (strlen(known) == name.size && strncasecmp(known, name.data, name.size) == 0)
            return &branches->databases[i];
    }
    return NULL;
}

static struct branch *branch_of(struct map_link *link)
{
    return link ? CONTAINER_OF(link, struct branch, by_txn) : NULL;
}

struct branch *branch_first(const struct branches *branches, txn_id txn)
{
    return branch_of(map_find(&branches->by_txn, hash_number(txn)));
}

struct branch *branch_next(const struct branch *branch)
{
    return branch_of(map_find_next(&branch->by_txn));
}

struct branch *branch_get_as(struct node *node, struct database *database, txn_id txn,
                             const struct branch_id *id)
{
    struct branch *branch = branch_first(&node->branches, txn);
    for (; branch; branch = branch_next(branch)) {
        if (branch->database == database && strcmp(branch->id.text, id->text) == 0)
            return branch;
    }
    branch = memory_alloc(sizeof *branch);
    *branch = (struct branch){.txn = txn, .id = *id, .database = database};
    map_insert(&node->branches.by_txn, &branch->by_txn, hash_number(txn));
    list_append(&database->branches, &branch->in_database);
    return branch;
}

struct branch *branch_get(struct node *node, struct database *database, txn_id txn)
{
    struct branch_id id =
        branch_id_make(node->election.view.cluster, txn, database->settings->name);
    return branch_get_as(node, database, txn, &id);
}

void branch_free(struct branches *branches, struct branch *branch)
{
    assert(!branch->holder);
    map_remove(&branches->by_txn, &branch->by_txn);
    list_remove(&branch->in_database);
    free(branch);
}

void branch_decide(struct node *node, struct branch *branch, enum branch_outcome outcome,
                   micros delay)
{
    struct database *database = branch->database;
    if (branch->outcome != outcome) {
        branch->outcome = outcome;
        branch->decided_at = node->now.steady;
        branch->since = database->xa_workers;
    }
    branch->order_at = node->now.steady + delay;
    database->due = clock_earlier(database->due, branch->order_at);
}

static const char *state_of(const struct node *node, const struct database *database)
{
    if (database->failing)
        return "down";
    bool silent =
        database->busy && node->now.steady - database->asked_at > database->settings->timeout;
    if (silent)
        return "silent";
    return database->xa_workers > database->busy ? "up" : "connecting";
}

struct branch_census branch_census(const struct node *node, const struct database *database)
{
    struct branch_census census = {.state = state_of(node, database)};
    LIST_EACH(branch, &database->branches, struct branch, in_database) {
        census.to_commit += branch->outcome == BRANCH_OUTCOME_COMMIT;
        census.to_roll_back += branch->outcome == BRANCH_OUTCOME_ROLL_BACK && branch->listed;
    }
    return census;
}

void branch_describe_all(const struct node *node, struct buffer *info)
{
    for (size_t i = 0; i < node->branches.database_count; i++) {
        const struct database *database = &node->branches.databases[i];
        struct branch_census census = branch_census(node, database);
        const char *name = database->settings->name;
        buffer_printf(info, "troth_database.%s.state:%s\r\n", name, census.state);
        buffer_printf(info, "troth_database.%s.to_commit:%zu\r\n", name, census.to_commit);
        buffer_printf(info, "troth_database.%s.to_roll_back:%zu\r\n", name, census.to_roll_back);
        buffer_printf(info, "troth_database.%s.trouble:%s\r\n", name, database->trouble.text);
    }
}
