#include "cli/check/history.h"

#include "common/util/memory.h"

bool history_is_in_graph(const struct history *history, uint32_t txn)
{
    enum history_outcome outcome = history->txns[txn].outcome;
    return outcome == HISTORY_COMMITTED || (outcome == HISTORY_UNFINISHED && !history->recorded);
}

bool history_is_graph_access(const struct history *history,
                             const struct history_operation *operation)
{
    return operation->item != HISTORY_NONE && history_is_in_graph(history, operation->txn);
}

uint32_t *history_indexes(size_t count)
{
    uint32_t *indexes = memory_alloc(count * sizeof *indexes);
    memset(indexes, 0xff, count * sizeof *indexes);
    return indexes;
}

void history_free(struct history *history)
{
    free(history->operations);
    free(history->txns);
    free(history->items);
    *history = (struct history){0};
}
