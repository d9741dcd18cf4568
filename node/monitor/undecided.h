/* The transactions that are undecided at this node. With copies one of them may have several parts
 * here (node/participant/forward.h). One part then stands for it, so that it is shown once. */
#pragma once

#include "node/participant/participant.h"

/* Among all parts; and among those that are logged and await the coordinator. */
bool undecided_stands_for_txn(const struct part *part);
bool undecided_stands_for_txn_in_doubt(const struct part *part);

struct undecided_counts {
    size_t all;
    size_t in_doubt;
};

struct undecided_counts undecided_count(const struct participant *participant);
