/* BEGIN in a graph keyspace: a random walk down the graph. The client knows the arcs but not the
 * rules, so it is often told RULE, and whatever it is allowed must be serializable. */
#pragma once

#include "sim/swarm/random_graph.h"

enum {
    MAX_WALK_COMMANDS = 14
};

/* The walk after some number of commands. */
struct walk_state {
    key_set locked;
    key_set held;
    unsigned step_count;
};

struct graph_client {
    const struct random_graph *random_graph;
    struct txn_generator *generator;
    bool may_write;

    unsigned commands_left;
    unsigned commands_kept; /* those after BEGIN that no partial rollback has undone */
    struct walk_state states[MAX_WALK_COMMANDS + 2];
};

struct user;

/* Takes the user's open transaction, which has no steps yet, on to its end. */
void graph_client_start(struct user *user);
