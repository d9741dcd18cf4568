/* Park's deadlock detection and resolution (section 5), as a pure function of a snapshot of locks.
 *
 * Each cycle is broken in the cheapest way:
 *
 * - Aborting a transaction has that transaction's cost. On a tie the youngest is chosen.
 * - Reordering a queue costs half the sum of the costs of those that it delays, and wins a tie with
 *   an abort.
 * - An abort that would have to roll back past the victim's `rollback_limit` is the last resort.
 *
 * A victim is spared if aborting the victims chosen after it already frees it. The time is linear
 * in the size of the snapshot, plus the lengths of the cycles that are broken. */
#pragma once

#include "common/deadlock/waits.h"

/* Returns resolutions that together leave no deadlock, or an empty list if there is none. They live
 * in `arena`, and point into `waits`. */
struct resolution_list detector_resolve(struct waits waits, struct arena *arena);
