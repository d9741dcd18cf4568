/* What a node counts for its operator, from its start. The protocol reads none of it.
 *
 * Each try of a transaction is counted once, by its owner, as a commit, an abort or an unknown
 * outcome. Times are those of turns, so what begins and ends in one turn takes none. */
#pragma once

#include "node/runtime/aborts.h"
#include "node/runtime/histogram.h"
#include "node/runtime/hot_keys.h"

struct node;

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

/* Kept in each transaction. */
struct txn_stats {
    micros asked_at; /* for the commit */
    bool exempt;     /* it is a backup's marker, and no transaction of a client */
    bool blamed;
    uint8_t blame; /* an enum abort_cause */
};

/* Kept in each part. */
struct participant_stats {
    bool waiting;
    micros since; /* of its wait for a lock; or else of its entry into the log, 0 if replayed */
};

struct txn;

/* The session will end `txn` with this error reply, if nothing else does first. NULL is allowed. */
void stats_blame(struct txn *txn, struct slice error);

/* The three ends of a try. A success is an abort too, if its answer is an error. */
void stats_success(struct node *node, const struct txn *txn, bool wrote);
void stats_failure(struct node *node, const struct txn *txn, enum cause cause, struct slice why);
void stats_rollback(struct node *node, const struct txn *txn);

static inline void stats_begin_wait(struct stats *stats, struct participant_stats *stay, micros now)
{
    *stay = (struct participant_stats){true, now};
    stats->counts.lock_waiters++;
}

/* Does nothing unless the part waits. */
static inline void stats_end_wait(struct stats *stats, struct participant_stats *stay, micros now)
{
    if (!stay->waiting)
        return;
    stay->waiting = false;
    stats->counts.lock_waiters--;
    histogram_add(&stats->counts.lock_waits, now - stay->since);
}

uint64_t stats_all_aborts(const struct stats_counts *counts);
