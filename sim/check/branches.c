#include "sim/check/branches.h"

#include "sim/world/fake_database.h"

/* If its client could not tell, the first branch that a node finished says so. */
static bool has_committed(const struct transaction *transaction)
{
    if (transaction->ending != ENDING_UNSURE)
        return transaction->ending == ENDING_COMMITTED;
    const struct fake_branch *branch = transaction->branches;
    while (branch && branch->state == FAKE_BRANCH_ROLLED_BACK_BY_HAND && !branch->reported_lost)
        branch = branch->next;
    return branch && (branch->state == FAKE_BRANCH_COMMITTED || branch->reported_lost);
}

bool branches_check(const struct client_history *history, struct error *error)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        bool committed = has_committed(transaction);
        for (const struct fake_branch *branch = transaction->branches; branch;
             branch = branch->next) {
            if (branch->state == FAKE_BRANCH_ROLLED_BACK_BY_HAND &&
                committed != branch->reported_lost)
                return error_set(
                    error, "branches: %s %s, but the rollback of its branch %s raised %s alarm",
                    client_history_name(transaction).text,
                    committed ? "committed" : "did not commit", branch->id.text,
                    committed ? "no" : "an");
            if (branch->state != FAKE_BRANCH_ROLLED_BACK_BY_HAND &&
                committed != (branch->state == FAKE_BRANCH_COMMITTED))
                return error_set(error, "one outcome: %s %s, but its branch %s %s",
                                 client_history_name(transaction).text,
                                 committed ? "committed" : "did not commit", branch->id.text,
                                 committed ? "did not" : "did");
        }
    }
    return true;
}
