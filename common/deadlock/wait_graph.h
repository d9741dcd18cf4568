/* Park's holder/waiter graph (section 4), for the detector.
 *
 * In the paper, a cycle is a series of paths, called TRRPs, that each start at a holder and run
 * down its lock's queue. A cycle is broken only at the ends of such paths, so here each is a single
 * edge, from the waiter at its end to the holder. The edge exists while that waiter, or one before
 * it in the queue, conflicts with the holder. An upgrader has an edge to each other holder whose
 * granted mode it conflicts with.
 *
 * There can be quadratically many edges, so none is stored. Each lock lists its holders by mode,
 * and once a holder is known to be on no cycle, it is removed from its list for all waiters at
 * once.
 *
 * Unlike in the paper, a transaction may wait for several locks: one on each node. */
#pragma once

#include "common/deadlock/waits.h"
#include "common/util/arena.h"
#include "common/util/map.h"

enum vertex_state {
    VERTEX_UNSEEN,
    VERTEX_ON_PATH,
    VERTEX_CLEAR, /* it is on no cycle */
    VERTEX_ABORTED,
};

/* A transaction that waits. The others cannot be on a cycle, and are left out. */
struct wait_vertex {
    enum vertex_state state;
    struct wait *waits; /* those not yet known to be on no cycle */
    struct map_link by_txn;
};

/* One transaction's blocked request for one lock. */
struct wait {
    struct wait_vertex *vertex;
    const struct lock_entry *entry;
    struct resource *resource;

    /* The total cost of the waiters that this one would overtake in a reordering (Park's ST). */
    uint64_t delay_cost;
    struct wait *next_of_vertex;
    struct wait *next_of_mode;
};

/* One transaction's hold on one lock. */
struct hold {
    struct wait_vertex *vertex;
    enum lock_mode mode;
    uint64_t visit;
    struct hold *next;
};

/* One lock. */
struct resource {
    const struct lock_snapshot *snapshot;
    enum lock_mode total;
    struct hold *by_granted[LOCK_MODES]; /* holders by granted mode; these block upgraders */

    /* Holders by granted and blocked mode combined; these block the queue. */
    struct hold *by_total[LOCK_MODES];
    struct wait *queued[LOCK_MODES]; /* in the order of the queue */

    /* The last waiter that a reordering moved forward, or NULL. */
    const struct lock_entry *passed;
};

struct wait_graph {
    struct wait_vertex *vertices; /* in order of first appearance in the snapshot */
    size_t vertex_count;
    struct resource *resources;
    size_t resource_count;
};

/* The graph lives in `arena`, and points into `waits`. */
struct wait_graph wait_graph_build(struct waits waits, struct arena *arena);

/* An edge from `wait` to a holder that is neither clear nor aborted, or NULL. */
const struct hold *wait_graph_edge(const struct wait *wait);

/* The request that makes `wait` wait for a holder in mode `held`: its own, or else one before it in
 * the queue. NULL if resolutions have removed that edge. */
const struct wait *wait_graph_cause(const struct wait *wait, enum lock_mode held);

/* Whether only the order of the queue holds it back, so that reordering would free it. */
bool wait_graph_can_pass(const struct wait *wait);
