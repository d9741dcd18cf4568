/* A phase in which a node loses writes that other transactions have met.
 *
 * Random faults seldom do that. A flush is short, and once a disk stalls, the busy clients soon all
 * wait for one batch. So here the cluster starts idle. The disk of one key's node stalls, a few
 * transactions use that key one after another, and then the node loses power. The history's
 * checkers judge what the clients were told. */
#pragma once

#include "sim/swarm/workload.h"

/* The cluster has an arbiter, and is up and idle. The node is left dead. */
void lost_flush_phase_run(struct swarm_workload *workload);
