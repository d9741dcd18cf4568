/* Checks that no node commits a transaction that any node has rolled back, or ever will. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"
#include "common/util/error.h"
#include "common/util/map.h"

/* Zeroed, it knows of no transaction. */
struct outcomes {
    struct map by_txn;
    struct map uncounted;
    struct arena arena;
    struct {
        uint64_t incarnation; /* the owner's latest with a commit */
        uint64_t commits;
    } of_owner[MAX_NODES];
};

/* False if the transaction has had the other outcome before. */
bool outcomes_add(struct outcomes *outcomes, txn_id txn, node_id node, bool committed,
                  struct error *error);

/* For a transaction that no client has asked for, before it has an outcome. */
void outcomes_leave_uncounted(struct outcomes *outcomes, txn_id txn);

/* How many transactions of an owner's present incarnation have committed writes on some node. */
uint64_t outcomes_commits(const struct outcomes *outcomes, node_id owner, uint64_t incarnation);

void outcomes_free(struct outcomes *outcomes);
