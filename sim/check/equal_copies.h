/* Checks that the in-sync copies of each range hold the same committed data. */
#pragma once

#include "sim/world/world.h"

/* Compares the copies on the nodes that are up in the newest view and have nothing undecided. It
 * may be called at any time between turns, and fails the run. True if it left out no member. */
bool equal_copies_check(struct world *world);

/* The clients have stopped. Waits until that has left out no member. */
void equal_copies_await(struct world *world);
