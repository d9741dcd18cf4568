/* Promise 1: no node commits a transaction that any node has rolled back, or ever will. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"
#include "common/util/map.h"
#include "common/util/problem.h"

/* Zeroed, it knows of no transaction. */
struct outcomes {
    struct map by_txn;
    struct arena arena;
};

/* False if the transaction has had the other outcome before. */
bool outcomes_add(struct outcomes *outcomes, txn_id txn, node_id node, bool committed,
                  struct problem *problem);

void outcomes_free(struct outcomes *outcomes);
