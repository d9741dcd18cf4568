/* A history: the reads, writes, commits and aborts of transactions. Its parts refer to each other
 * by index. A zeroed history is empty. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

#define HISTORY_NONE UINT32_MAX
#define HISTORY_MAX_VERSION (INT32_MAX - 1)

#define HISTORY_LETTERS "rwca" /* by kind */

enum history_kind {
    HISTORY_READ,
    HISTORY_WRITE,
    HISTORY_COMMIT,
    HISTORY_ABORT,
};

enum history_outcome {
    HISTORY_UNFINISHED,
    HISTORY_COMMITTED,
    HISTORY_ABORTED,
};

struct history_operation {
    enum history_kind kind;
    uint32_t txn;
    uint32_t item;    /* HISTORY_NONE for a commit or an abort */
    uint32_t version; /* in a recorded history, if it is known; otherwise HISTORY_NONE */
    uint32_t line;
    uint32_t column;
};

struct history_txn {
    uint64_t number;
    enum history_outcome outcome;
    uint32_t end; /* its commit or abort, or HISTORY_NONE, which is later than any operation */
};

struct history {
    /* Recorded by clients. They see which version each access read or wrote, but not how the
     * accesses and commits were interleaved, so only the order of the operations on one item has a
     * meaning. */
    bool recorded;

    struct history_operation *operations;
    struct history_txn *txns; /* in the order of their first appearance */
    struct slice *items;
    uint32_t operation_count;
    uint32_t txn_count;
    uint32_t item_count;

    /* Two items whose names differ only in letter case, which is often a typo. Or both empty. */
    struct slice case_clash[2];
};

/* Whether the transaction is in the precedence graph. Schedules are often written without commits,
 * so an unfinished one is; in a recorded history nobody knows what it did, so it is not. */
bool history_is_in_graph(const struct history *history, uint32_t txn);

/* Whether this is a read or a write by a transaction in the precedence graph. */
bool history_is_graph_access(const struct history *history,
                             const struct history_operation *operation);

/* An array of `count` indexes, all HISTORY_NONE, for free(). */
uint32_t *history_indexes(size_t count);

void history_free(struct history *history);
