/* A random graph keyspace for the keys of a run. */
#pragma once

#include "sim/swarm/txn_generator.h"

struct random_graph {
    const struct keyspace *keyspace; /* NULL in a run under another scheduler */
    key_set parents[MAX_KEYS];
};

/* Adds the keyspace to the settings of a world in which no node runs yet, and moves the generator's
 * keys into it. */
void random_graph_draw(struct random_graph *random_graph, struct txn_generator *generator);
