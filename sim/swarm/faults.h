/* What each fault of a random run does to the world, and how it is mended. */
#pragma once

#include "sim/world/world.h"

struct blow {
    enum fault fault;
    struct process *victim; /* a node or a coordinator; a node need not be running */
    struct socket *socket;  /* of the victim, or NULL; good only until the blow has fallen */

    /* Filled in as it falls. */
    node_set from;
    node_set to;
    size_t server; /* of an outside database */
};

/* False if it cannot fall on that victim. */
bool faults_strike(struct world *world, struct blow *blow);

/* Whether it lasts until faults_mend. A node that died is the caller's to restart. */
bool faults_lasts(enum fault fault);
void faults_mend(struct world *world, const struct blow *blow);

/* Whether the `peers` arbiter, which takes silence for death, is safe under it. */
bool faults_suits_peers(enum fault fault);
