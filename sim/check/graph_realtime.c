#include "sim/check/graph_realtime.h"

/* The end of some transaction's stretch that has `tick` inside, or else `tick`. */
static uint64_t skip_stretch(const struct client_history *history, uint64_t tick)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct transaction *graph_client = history->transactions[i];
        if (graph_client->ending != ENDING_REFUSED && graph_client->first_unlocked &&
            graph_client->first_unlocked < tick && tick < graph_client->last_locked)
            return graph_client->last_locked;
    }
    return tick;
}

void graph_realtime_relax(struct client_history *history)
{
    for (size_t i = 0; i < history->count; i++) {
        uint64_t *returned = &history->transactions[i]->returned;
        for (uint64_t later; (later = skip_stretch(history, *returned)) != *returned;)
            *returned = later;
    }
}
