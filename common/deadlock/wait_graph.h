/* Park's holder/waiter graph (section 4), for the detector.
 *
 * A cycle there is a series of TRRPs: paths that start at a holder and run down its lock's queue.
 * Only their ends are candidates for a remedy, so here each TRRP is a single edge, from the waiter
 * at its end to the holder. It exists while that waiter, or one before it, conflicts with the
 * holder. An upgrader has an edge to each other holder whose granted mode it conflicts with.
 *
 * There can be quadratically many such edges, so none is stored. Each lock lists its holders by
 * mode, and a holder that can be on no cycle drops out of its list for all waiters at once.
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

struct wait {
    struct wait_vertex *vertex;
    const struct lock_entry *entry;
    struct resource *resource;
    uint64_t delay_cost; /* the sum of the costs of ST, if this waiter is let past */
    struct wait *next_of_vertex;
    struct wait *next_of_mode;
};

struct hold {
    struct wait_vertex *vertex;
    enum lock_mode mode;
    uint64_t visit;
    struct hold *next;
};

struct resource {
    const struct lock_snapshot *snapshot;
    enum lock_mode total;
    struct hold *by_granted[LOCK_MODES]; /* as upgraders see the holders */
    struct hold *by_total[LOCK_MODES];   /* as the queue sees them: with their blocked modes */
    struct wait *queued[LOCK_MODES];     /* in the order of the queue */
    const struct lock_entry *passed;     /* the last that a reordering has let past, or NULL */
};

struct wait_graph {
    struct wait_vertex *vertices; /* in the order in which the picture names them */
    size_t vertex_count;
    struct resource *resources;
    size_t resource_count;
};

/* The graph lives in `arena`, and points into `waits`. */
struct wait_graph wait_graph_build(struct waits waits, struct arena *arena);

/* An edge from `wait` to a holder that is neither clear nor aborted, or NULL. */
const struct hold *wait_graph_edge(const struct wait *wait);

/* The request that makes `wait` wait for a holder in mode `held`: its own, or else one before it
 * in the queue. NULL if remedies have removed that edge. */
const struct wait *wait_graph_cause(const struct wait *wait, enum lock_mode held);

/* Whether only the order of the queue holds it back, so that reordering would free it. */
bool wait_graph_can_pass(const struct wait *wait);
