/* Wait-die, in which only the older transaction may wait, and no-wait, in which neither may.
 *
 * Under wait-die an interactive transaction dies as soon as it waits for an older one, whether
 * that holds the lock or stands ahead in the queue. A planned one would only be run again and meet
 * the same holder, so it dies only if its lock stalls while an older holder keeps it, or somebody
 * ahead of it, waiting. Every cycle has such a waiter, and stalls. The oldest transaction never
 * dies, and queues are first come, first served, so nobody starves.
 *
 * Under no-wait an interactive transaction dies rather than wait at all. Planned ones may wait:
 * they lock in one order, so no cycle consists of them alone. Nothing protects an interactive
 * transaction from dying again and again. */
#pragma once

#include "node/schedule/locking/policy.h"

policy_requested wait_die_requested;
policy_stalled wait_die_stalled;

policy_requested wait_die_never_wait;
