#include "cli/check/recovery.h"

#include <stdlib.h>

static const struct history_txn *txn_of(const struct history *history, uint32_t operation)
{
    return &history->txns[history->operations[operation].txn];
}

static bool ended_before(const struct history_txn *txn, enum history_outcome outcome, uint32_t time)
{
    return txn->outcome == outcome && txn->end < time;
}

static void check_access(const struct history *history, uint32_t write, uint32_t access,
                         struct recovery_witness *witnesses)
{
    const struct history_txn *writer = txn_of(history, write);
    const struct history_txn *txn = txn_of(history, access);
    if (writer == txn || ended_before(writer, HISTORY_COMMITTED, access))
        return;
    bool reads = history->operations[access].kind == HISTORY_READ;
    const bool broken[RECOVERY_PROPERTIES] = {
        [RECOVERY_RECOVERABLE] = reads && txn->outcome == HISTORY_COMMITTED &&
                                 !ended_before(writer, HISTORY_COMMITTED, txn->end),
        [RECOVERY_CASCADELESS] = reads,
        [RECOVERY_STRICT] = true,
    };
    for (int i = 0; i < RECOVERY_PROPERTIES; i++) {
        if (broken[i] && !witnesses[i].found)
            witnesses[i] = (struct recovery_witness){true, write, access};
    }
}

void recovery_check(const struct history *history,
                    struct recovery_witness witnesses[RECOVERY_PROPERTIES])
{
    memset(witnesses, 0, RECOVERY_PROPERTIES * sizeof *witnesses);

    /* Each item has a stack of writes. An aborted one is taken off when it is next on top. */
    uint32_t *tops = history_indexes(history->item_count);
    uint32_t *beneath = history_indexes(history->operation_count);
    for (uint32_t i = 0; i < history->operation_count; i++) {
        const struct history_operation *operation = &history->operations[i];
        if (operation->item == HISTORY_NONE)
            continue;
        uint32_t *top = &tops[operation->item];
        while (*top != HISTORY_NONE && ended_before(txn_of(history, *top), HISTORY_ABORTED, i))
            *top = beneath[*top];
        if (*top != HISTORY_NONE)
            check_access(history, *top, i, witnesses);
        if (operation->kind == HISTORY_WRITE) {
            beneath[i] = *top;
            *top = i;
        }
    }
    free(tops);
    free(beneath);
}
