#include "sim/check/graph_realtime.h"

/* If `tick` lies between some transaction's first unlock and its last lock, the tick of that lock.
 * Otherwise `tick`. */
static uint64_t skip_interval(const struct client_history *history, uint64_t tick)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *transaction = history->transactions[i];
        if (transaction->ending != ENDING_REFUSED && transaction->first_unlocked &&
            transaction->first_unlocked < tick && tick < transaction->last_locked)
            return transaction->last_locked;
    }
    return tick;
}

void graph_realtime_relax(struct client_history *history)
{
    for (size_t i = 0; i < history->count; i++) {
        uint64_t *returned = &history->transactions[i]->returned;
        for (uint64_t later; (later = skip_interval(history, *returned)) != *returned;)
            *returned = later;
    }
}
