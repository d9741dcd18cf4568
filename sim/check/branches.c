#include "sim/check/branches.h"

#include "sim/world/server.h"

bool branches_check(const struct transcript *transcript, struct error *error)
{
    for (size_t i = 0; i < transcript->count; i++) {
        const struct transaction *transaction = transcript->transactions[i];
        const struct stake *first = transaction->stakes;
        bool committed = transaction->ending == ENDING_UNSURE
                             ? first && first->state == STAKE_COMMITTED
                             : transaction->ending == ENDING_COMMITTED;
        for (const struct stake *stake = first; stake; stake = stake->next) {
            if (committed != (stake->state == STAKE_COMMITTED))
                return error_set(error, "one outcome: %s %s, but its branch %s %s",
                                 transcript_name(transaction).text,
                                 committed ? "committed" : "did not commit", stake->id.text,
                                 committed ? "did not" : "did");
        }
    }
    return true;
}
