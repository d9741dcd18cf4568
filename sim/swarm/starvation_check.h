/* The check for starvation. An underdog, whose transaction is long and whose stated cost is the
 * lowest, tries again and again while short, dear rivals never stop taking the same keys in other
 * orders. It must get through in time, and so must each rival's transaction.
 *
 * No-wait promises that only once the rivals have stopped, so under it they stop early. */
#pragma once

#include "sim/swarm/workload.h"

/* All nodes are up, and the workload is idle. False if the run has failed. */
bool starvation_check_run(struct workload *workload, micros patience);
