/* What a node counts for its operator, from its start. The protocol reads none of it.
 *
 * Each try of a transaction is counted once, by its owner, as a commit, an abort or an unknown
 * outcome. Times are those of turns, so what begins and ends in one turn takes none. */
#pragma once

#include "node/monitor/aborts.h"
#include "node/monitor/histogram.h"
#include "node/monitor/hot_keys.h"

struct node;

struct meter_counts {
    struct histogram writes; /* commits that wrote */
    struct histogram reads;  /* the other commits */
    uint64_t aborts[ABORT_COUNT];
    uint64_t reruns; /* the aborts that no client saw */
    uint64_t unknown;

    size_t lock_waiters;
    struct histogram lock_waits; /* that have ended */
};

struct meter {
    struct meter_counts counts;
    struct hot_keys hot_keys;
};

/* Kept in each transaction. */
struct meter_try {
    micros asked_at; /* for the commit */
    bool exempt;     /* it is a backup's marker, and no transaction of a client */
    bool blamed;
    uint8_t blame; /* an enum abort_cause */
};

/* Kept in each part. */
struct meter_stay {
    bool waiting;
    micros since; /* of its wait for a lock; or else of its entry into the log, 0 if replayed */
};

struct txn;

/* The session will end `txn` with this error reply, if nothing else does first. NULL is allowed. */
void meter_blame(struct txn *txn, struct slice error);

/* The three ends of a try. A success is an abort too, if its answer is an error. */
void meter_success(struct node *node, const struct txn *txn, bool wrote);
void meter_failure(struct node *node, const struct txn *txn, enum cause cause, struct slice why);
void meter_rollback(struct node *node, const struct txn *txn);

static inline void meter_begin_wait(struct meter *meter, struct meter_stay *stay, micros now)
{
    *stay = (struct meter_stay){true, now};
    meter->counts.lock_waiters++;
}

/* Does nothing unless the part waits. */
static inline void meter_end_wait(struct meter *meter, struct meter_stay *stay, micros now)
{
    if (!stay->waiting)
        return;
    stay->waiting = false;
    meter->counts.lock_waiters--;
    histogram_add(&meter->counts.lock_waits, now - stay->since);
}

uint64_t meter_all_aborts(const struct meter_counts *counts);
