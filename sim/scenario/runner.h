/* Runs a scenario. The cluster comes up first, and then the statements run in order. Those that
 * follow an await for a message run at that very point, in the middle of the process's turn. */
#pragma once

#include "sim/scenario/script.h"
#include "sim/world/world.h"

/* The seed varies only the timing, and slightly. Adds the run's counts to `counters`. */
bool runner_run(const struct script *script, const struct run_options *options,
                struct counters *counters, struct error *failure);
