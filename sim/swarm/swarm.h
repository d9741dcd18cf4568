/* A random run. Its seed draws the cluster, the workload and the faults.
 *
 *   storm     clients work while faults strike
 *   calm      the faults stop, but some dead nodes may stay dead: every client must get its
 *             answer, and the survivors must commit if any of them is entitled to go on
 *   reunion   all nodes run, and must come up and empty their sets
 *   audit     unsure tokens are resolved, and all keys are read, perhaps again after a blackout
 *
 * Then the checkers go through what the clients were told. */
#pragma once

#include "sim/world/world.h"

/* Adds the run's counts to `counters`. */
bool swarm_run(const struct run_options *options, struct counters *counters, struct error *failure);
