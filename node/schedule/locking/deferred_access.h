/* Convoys: how transactions that are known in advance share a busy key across a network hop.
 *
 * Such a transaction would keep the key locked from its visit until its [finish] comes back, so the
 * key would serve one for each round trip. In a convoy it takes only the intention mode, IX to
 * write and IS to read, and leaves the key unread. It gets its other locks, comes back, and then
 * reads, writes and unlocks in one step of this node.
 *
 * The intention keeps out whoever could conflict for longer than that step, so it is as if the
 * transaction had had S or X for just that moment. Members do not exclude each other, so one round
 * trip serves them all. Locks are still taken in one order and never converted, so members cannot
 * deadlock; and whoever else wants the key queues as usual, and holds up later members. */
#pragma once

#include "node/schedule/locking/granules.h"

/* Lowers to intentions the steps for keys that planned transactions have, and only they. Returns
 * whether there were any. */
bool deferred_access_join(const struct lock_table *table, struct lock_steps steps);
