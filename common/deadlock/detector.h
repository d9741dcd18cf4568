/* Park's deadlock detection and resolution (section 5), as a function of a picture of locks.
 *
 * Each cycle gets its cheapest remedy. An abort costs what its victim does, and of equals the
 * youngest goes. A reordering costs half the sum of those that it delays, and wins a tie. A victim
 * that the abort of later victims would set free is spared. One that would have to go back
 * past its floor is the last resort.
 *
 * The time is linear in the picture, plus the lengths of the cycles that are cut. */
#pragma once

#include "common/deadlock/waits.h"

/* Remedies that together leave no deadlock; none if there is none. They live in `arena`, and
 * point into `waits`. */
struct resolution_list detector_resolve(struct waits waits, struct arena *arena);
