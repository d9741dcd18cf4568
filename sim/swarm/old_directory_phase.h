/* A phase of a random run in which a node starts on an old copy of its directory.
 *
 * The copy lacks a write that a client saw acknowledged a few milliseconds or more before the node
 * stopped, and another node that was running then is up. So the node must halt before it serves or
 * joins. With its true directory back it must join, and nothing may be lost.
 *
 * With copies it must rebuild instead. Or else it returns first after a total outage, and must halt
 * when it meets the others. */
#pragma once

#include "sim/world/world.h"

/* All nodes are up, before and after. There are from 2 to TALLY_MAX_NODES. */
void old_directory_phase_run(struct world *world);
