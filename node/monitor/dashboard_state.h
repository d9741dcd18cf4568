/* What the dashboard shows of a node's keys and transactions at one instant: hot keys, lock waits,
 * transactions in doubt and the dependency graph. Each list has a size limit. Of the other nodes it
 * shows what their heartbeats say. */
#pragma once

#include "common/deadlock/waits.h"
#include "common/protocol/message.h"
#include "node/runtime/hot_keys.h"

struct monitor;

#define DASHBOARD_ROWS 8
#define DASHBOARD_VERTICES 64
#define DASHBOARD_ARCS 256

enum dashboard_stage {
    DASHBOARD_ACTIVE,
    DASHBOARD_WAITING,  /* for a lock */
    DASHBOARD_FLUSHING, /* partially committed, and not yet on the disk */
    DASHBOARD_PREPARED, /* on the disk, and awaits the coordinator */
    DASHBOARD_HELD,     /* awaits only its fathers */
};

struct dashboard_vertex {
    txn_id txn;
    enum dashboard_stage stage;
    node_set parties;
    size_t writes;    /* here */
    struct slice key; /* the first user's key that it wrote; its `data` is NULL if there is none */
};

/* Indexes into `vertices`. */
struct dashboard_arc {
    size_t father;
    size_t child;
};

struct dashboard_wait {
    struct granule granule;
    struct lock_entry holder; /* the first; its `txn` is 0 if there is none */
    size_t holders;
    size_t waiters;
    micros longest;
};

struct dashboard_in_doubt {
    txn_id txn;
    node_set parties;
    micros age;
};

struct dashboard_node {
    bool recovering;
    struct node_figures figures;
};

struct dashboard_state {
    struct dashboard_node nodes[MAX_NODES]; /* all zero for one that cannot be reached */

    struct hot_rate hot_keys[DASHBOARD_ROWS]; /* the hottest first */
    size_t hot_key_count;

    struct dashboard_wait waits[DASHBOARD_ROWS]; /* the longest first */
    size_t wait_count;
    size_t all_waits;   /* locks with waiters */
    size_t all_waiters; /* according to the lock table */

    struct dashboard_in_doubt in_doubt[DASHBOARD_ROWS]; /* the oldest first */
    size_t in_doubt_count;

    /* Vertices with arcs are chosen before those without, and older ones before younger. */
    struct dashboard_vertex vertices[DASHBOARD_VERTICES];
    size_t vertex_count;
    struct dashboard_arc arcs[DASHBOARD_ARCS];
    size_t arc_count;
    size_t all_arcs;
};

/* Its keys point into the node, and last until the node's next event. */
void dashboard_state_take(struct monitor *monitor, struct dashboard_state *state);

/* The age of the first of `in_doubt`, or 0. */
micros dashboard_oldest_in_doubt(const struct monitor *monitor);
