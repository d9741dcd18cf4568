/* A light, steady load whose clients each keep to some of the nodes.
 *
 * Every node has a count and a balance. A transaction adds one to the counts of up to three nodes,
 * and moves an amount between their balances. So all clients meet on the same keys, and the sums
 * show at the end whether anything was lost. With copies, a node's keys are those of the range that
 * prefers it. */
#pragma once

#include "sim/world/client_conn.h"
#include "sim/world/world.h"

enum {
    TALLY_MAX_NODES = 12,
    TALLY_MAX_CLIENTS = TALLY_MAX_NODES + 1,
};

struct tally_client {
    struct client_conn conn;
    struct tally_load *load;
    node_id home;   /* the node that it connects to */
    node_set reach; /* the nodes whose keys it uses */
    bool persists;  /* it tries the same transaction until that commits */

    node_set nodes;       /* of its transaction */
    micros waiting_since; /* the first try of that transaction, or NEVER between two */
    micros sent_at;       /* the latest try */
    unsigned replies_left;
    struct timer next_try;
};

/* What clients were told of the transactions that wrote on one node. */
struct tally {
    uint64_t committed;
    uint64_t unsure;
    micros newest_sent_at; /* of those that committed */
};

struct tally_load {
    struct world *world;
    struct slice padding; /* each transaction also writes this on its nodes, unless it is empty */
    bool stopped;
    bool is_audited; /* the audit has begun, which deletes the keys */
    struct tally_client clients[TALLY_MAX_CLIENTS];
    unsigned client_count;
    struct tally tallies[TALLY_MAX_NODES];
};

void tally_load_init(struct tally_load *load, struct world *world, size_t padding_bytes);

/* The client starts at once. */
void tally_load_add_client(struct tally_load *load, node_id home, node_set reach, bool persists);

/* No client sends anything more. */
void tally_load_stop(struct tally_load *load);

/* No fault is left. Stops the load, brings all nodes up, checks the sums and deletes its
 * keys. If the run has failed, it only releases the load. */
void tally_load_finish(struct tally_load *load);
