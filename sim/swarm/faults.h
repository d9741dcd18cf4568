/* What each fault of a random run does to the world, and how it is undone. */
#pragma once

#include "sim/world/world.h"

/* One occurrence of a fault. */
struct injection {
    enum fault fault;
    struct process *victim; /* a node or a coordinator; a node need not be running */
    struct socket *socket;  /* of the victim, or NULL; valid only during faults_inject */

    /* Set by faults_inject. */
    node_set from;
    node_set to;
    size_t database; /* of an outside database */
};

/* False if the fault does not apply to that victim. */
bool faults_inject(struct world *world, struct injection *injection);

/* Whether it lasts until faults_undo. A node that died is the caller's to restart. */
bool faults_lasts(enum fault fault);
void faults_undo(struct world *world, const struct injection *injection);

/* Whether the run may have it. The `peers` arbiter, which takes silence for death, is safe only
 * under some, and a run that spares some nodes has only crashes and pauses of the others. */
bool faults_suits(const struct world *world, enum fault fault);
