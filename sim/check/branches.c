#include "sim/check/branches.h"

#include "sim/world/fake_database.h"

bool branches_check(const struct client_history *history, struct error *error)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        const struct fake_branch *first = transaction->branches;
        bool committed = transaction->ending == ENDING_UNSURE
                             ? first && first->state == FAKE_BRANCH_COMMITTED
                             : transaction->ending == ENDING_COMMITTED;
        for (const struct fake_branch *branch = first; branch; branch = branch->next) {
            if (committed != (branch->state == FAKE_BRANCH_COMMITTED))
                return error_set(error, "one outcome: %s %s, but its branch %s %s",
                                 client_history_name(transaction).text,
                                 committed ? "committed" : "did not commit", branch->id.text,
                                 committed ? "did not" : "did");
        }
    }
    return true;
}
