/* A phase of a random run in which faults last (sickness.h), and the cluster must stay available
 * (sim/check/availability.h). Afterwards every node must return, with nothing lost. */
#pragma once

#include "sim/world/world.h"

/* All nodes are up, before and after. There are from 2 to TALLY_MAX_NODES. */
void sickness_phase_run(struct world *world);
