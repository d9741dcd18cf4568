/* What a node counts for its operator, from its start. The protocol reads none of it.
 *
 * Each try of a transaction is counted once, by its owner, as a commit, an abort or an unknown
 * outcome. Times are those of turns, so what begins and ends in one turn takes none. */
#pragma once

#include "node/runtime/abort_cause.h"
#include "node/runtime/histogram.h"
#include "node/runtime/hot_keys.h"

struct stats_counts {
    struct histogram writes; /* commits that wrote */
    struct histogram reads;  /* the other commits */
    uint64_t aborts[ABORT_COUNT];
    uint64_t reruns; /* the aborts that no client saw */
    uint64_t unknown;

    size_t lock_waiters;
    struct histogram lock_waits; /* that have ended */
};

struct stats {
    struct stats_counts counts;
    struct hot_keys hot_keys;
};

static inline uint64_t stats_all_aborts(const struct stats_counts *counts)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < ABORT_COUNT; i++)
        sum += counts->aborts[i];
    return sum;
}
