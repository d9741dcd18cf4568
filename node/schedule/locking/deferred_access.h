/* Deferred access: how planned transactions share a busy key across a network hop.
 *
 * A planned transaction would keep a key locked from its visit until its [finish] comes back, so
 * the key would serve one transaction for each round trip. Instead it takes only the intention
 * mode, IX to write and IS to read, and leaves the key unread. It gets its other locks, comes back,
 * and then reads, writes and unlocks in one step of this node.
 *
 * The intention keeps out whoever could conflict for longer than that step, so it is as if the
 * transaction had held S or X for just that step. Intentions do not exclude each other, so one
 * round trip serves all such transactions. Locks are still taken in one order and never converted,
 * so these cannot deadlock. Any other transaction queues for the key as usual, and later ones queue
 * behind it. */
#pragma once

#include "node/schedule/locking/granules.h"

/* Lowers to an intention each step for a key that only planned transactions hold. Returns whether
 * there was any. */
bool deferred_access_apply(const struct lock_table *table, struct lock_steps steps);
