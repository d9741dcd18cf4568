/* A node's share of deadlock detection: snapshots of its locks, reorderings, and the period. */
#pragma once

#include "common/deadlock/waits.h"
#include "common/util/arena.h"
#include "node/schedule/locking/lock_table.h"

/* An adaptive period halves after a pass that found a deadlock, and doubles after any other. */
#define DETECTION_SHORTEST_PERIOD MILLISECOND
#define DETECTION_LONGEST_PERIOD (32 * MILLISECOND)

/* Set the first field, to the configuration's `detect_every`, and zero the rest. */
struct detection_timer {
    micros setting;
    unsigned halvings;
    micros last_pass;
    bool found; /* since the last pass began, here or by the coordinator */
};

/* When the next pass is due. Passes run only while some lock has served no waiter for a whole
 * period. That soon holds for every lock on a cycle, and never for a queue that moves. */
micros detection_due(const struct detection_timer *timer, struct lock_table *table, micros now);

/* A periodic pass has run. */
void detection_passed(struct detection_timer *timer, micros now);

/* The snapshots live in `arena`, and point to the names in the table. The first function lists
 * every lock. The second leaves out locks without waiters, the requests of victims, and whatever
 * changed after the table's clock was `clock`. */
struct waits detection_list(const struct lock_table *table, node_id node, struct arena *arena);
struct waits detection_list_waits(const struct lock_table *table, node_id node, uint64_t clock,
                                  struct arena *arena);

/* The wait that `resolution` is for, or NULL if it has ended. */
struct lock_request *detection_find(const struct lock_table *table,
                                    const struct resolution *resolution);

/* Park's TDR-2: in the queue up to `last`, the waiters that conflict with the holders (ST) move
 * behind those that do not (AV). False if that no longer helps `last`. */
bool detection_reorder(struct lock_table *table, struct lock_request *last);
