/* The check for starvation. One client retries a long transaction with the lowest stated cost,
 * which makes it the preferred deadlock victim. The others keep running short transactions with a
 * high cost, on the same keys in other orders. Every transaction must commit within `limit`.
 *
 * No-wait promises that only once the others have stopped, so under it they stop early. */
#pragma once

#include "sim/swarm/workload.h"

/* All nodes are up, and the workload is idle. False if the run has failed. */
bool starvation_check_run(struct swarm_workload *workload, micros limit);
