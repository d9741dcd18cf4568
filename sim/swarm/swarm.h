/* A random run. Its seed draws the cluster, the workload and the faults.
 *
 *   faults      clients work while faults strike
 *   survivors   the faults stop, but some dead nodes may stay dead: every client must get its
 *               reply, and the survivors must commit if any of them may propose a view
 *   delivery    in runs with streams: every entry must reach its readers and its sink
 *   rejoin      all nodes run, and must come up and empty their sets
 *   starvation  in some runs: see starvation_check.h
 *   audit       unsure tokens are resolved, and all keys are read, perhaps again after a blackout
 *
 * Then the checkers go through what the clients were told. A run with backups ends by restoring
 * one of them. */
#pragma once

#include "sim/world/world.h"

/* Adds the run's counts to `counters`. */
bool swarm_run(const struct run_options *options, struct counters *counters, struct error *failure);
