/* BEGIN in a graph keyspace: a random walk down the graph. The walker knows the arcs but not the
 * rules, so it is often told RULE, and whatever it is allowed must be serializable. */
#pragma once

#include "sim/swarm/random_graph.h"

enum {
    MOST_STRIDES = 14
};

/* The walk after some number of commands. */
struct stride {
    key_set locked;
    key_set held;
    unsigned step_count;
};

struct graph_client {
    const struct random_graph *random_graph;
    struct txn_generator *generator;
    bool may_write;

    unsigned commands_left;
    unsigned standing; /* the commands after BEGIN */
    struct stride strides[MOST_STRIDES + 2];
};

struct user;

/* Takes the user's open transaction, which has no steps yet, on to its finale. */
void graph_client_start(struct user *user);
